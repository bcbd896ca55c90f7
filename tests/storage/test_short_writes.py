"""A full disk, for which a limit on the size of files stands in, against every writer."""

import shutil
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest

import statreg
from statreg.images import IMAGE_SUFFIXES
from statreg.recipe import save_recipe
from statreg.storage import Page, ResultFolder, Writer, save_record, save_report, save_table
from support import noise, photograph, without_umap, write_textures

resource = pytest.importorskip("resource")

X = noise(1, 3, 64, 64).sigmoid()
RECIPE = {"terms": [{"family": "pixel.*"}], "solver": {"steps": 3}}
STORED = Path(__file__).parents[1] / "stored" / "format1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a").touch()


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@cache
def drawn_part():
    """Its figures are written once, before any write is cut short."""
    from statreg.attribution import load_attribution, report

    stored = load_attribution(STORED / "attribution.safetensors")
    return report.attribution_part(stored, Page(Path()))


def attribution_report(path):
    results = ResultFolder(path.parent, "attribute", [path.name], Writer())
    save_report(results, "A report", lambda _: {"attribution": drawn_part()})


WRITERS = {
    **{f"image{s}": lambda path: statreg.save_image(X, path) for s in IMAGE_SUFFIXES},
    **{
        f"statistics{s}": lambda path: statreg.save_statistics(statreg.analyze(X, RECIPE), path)
        for s in (".safetensors", ".npz", ".csv")
    },
    "generator.safetensors": lambda path: statreg.save_generator(
        statreg.load_generator(STORED / "generator.safetensors"), path
    ),
    "recipe.yaml": lambda path: save_recipe(RECIPE, path, "A recipe."),
    "table.csv": lambda path: save_table(path, ["n"], ({"n": n} for n in range(9000)), 1),
    "a.statreg.json": lambda path: save_record([Path("a")], {"recipe": RECIPE}),
    "report.html": attribution_report,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_write_that_is_cut_short_is_an_error_and_keeps_the_old_file(name):
    WRITERS[name](path := Path(name))
    size = path.stat().st_size
    path.write_bytes(b"old")
    before = contents()
    for room in (size // 3, size - 1):
        cause = rf"{name}: cannot write here \(File too large\)"
        with room_for(room), pytest.raises(statreg.InputError, match=cause):
            WRITERS[name](path)
        assert contents() == before


def test_an_image_and_its_record_are_replaced_together(run):
    statreg.save_image(photograph(1, 8, 8), "x.png")
    Path("r.yaml").write_text(str(RECIPE))
    run(line := "synthesize x.png -r r.yaml -o out.png")
    before = contents()
    with room_for(300):
        assert "out.png.statreg.json: cannot write here" in run(f"{line} --seed 1", code=2).err
    assert contents() == before


@pytest.mark.slow
def test_an_attribution_says_so_too():
    write_textures("textures", 8)
    options = {"crop": 32, "seeds": 1, "epochs": 1}
    with without_umap():
        statreg.attribute("textures", "ranking", RECIPE, **options)
        before = contents()
        with room_for(9000), pytest.raises(statreg.InputError, match="cache: cannot write here"):
            statreg.attribute("textures", "ranking", RECIPE, **options)
        assert contents() == before
        shutil.rmtree("ranking/cache")
        with room_for(9000), pytest.raises(statreg.InputError, match="cannot write here"):
            statreg.attribute("textures", "ranking", RECIPE, **options)


def test_one_failed_checkpoint_does_not_end_the_later_ones(caplog):
    disk, taken = room_for(100), []

    def progress(step, *_):
        if step in (1, 3):
            disk.__enter__() if step == 1 else disk.__exit__(None, None, None)

    options = {"steps": 5, "checkpoint": statreg.Checkpoint("run.safetensors", True, every=0)}
    statreg.synthesize(X, RECIPE, progress=progress, **options)
    assert caplog.text.count("no checkpoint was written") == 1
    statreg.synthesize(X, RECIPE, progress=lambda step, *_: taken.append(step), **options)
    assert taken == []
