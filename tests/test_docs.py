"""The examples, counts and links of the README and the docs are true."""

import json
import re
import runpy
import subprocess
import tomllib
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import torch
import yaml

import statreg
from networks import need_dino, need_download
from statreg.attribution.pursuit import rounds
from statreg.recipe import installed, load_recipe
from statreg.studies import contributions, jobs
from statreg.studies.planning import load_study
from statreg.synthesis import Run
from support import photograph, read_table, without_umap, write_textures

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


GUIDE = ROOT / "docs" / "first-plugin.md"
TUTORIALS = [ROOT / "docs" / name for name in ("v2-stimuli.md", "lesions.md", "classes.md")]
FIELDS, THRESHOLD = ROOT / "docs" / "fields.md", ROOT / "docs" / "experiments.md"
OWN_TESTS = GUIDE, FIELDS, THRESHOLD, *TUTORIALS


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def blocks(language, wanted=lambda code: True):
    return [
        pytest.param(code, id=page.name)
        for page in PAGES
        for code in blocks_of(page, language)
        if wanted(code) and page not in OWN_TESTS
    ]


def is_study(code):
    return "conditions" in yaml.safe_load(code)


@pytest.mark.parametrize("code", blocks("python", lambda code: "SLURMCluster" not in code))
def test_python_examples_run(code, tmp_path, monkeypatch, own_registry):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(photograph(1, 64, 64), "demo/exemplar.png")
    names = {"__name__": "__main__"}
    exec(code.replace("range(600)", "range(2)"), names)
    for family in names.get("statreg_families", list)():
        assert family().compute(photograph(3, 9, 9)).shape == (1, family().count((3, 9, 9)))
    for written in re.findall(r'save_image\(.*"(.*)"\)', code):
        assert statreg.load_image(written).std() > 0


@pytest.fixture
def guide(tmp_path, monkeypatch, own_registry):
    """In a folder as `demo` leaves it, with the guide's two files."""
    monkeypatch.chdir(tmp_path)
    statreg.save_image(photograph(1, 32, 32), "demo/exemplar.png")
    for number in range(2):
        statreg.save_image(photograph(1, 32, 64)[..., number::2], f"demo/unseen/{number}.png")
    Path("skew.py").write_text(blocks_of(GUIDE, "python")[0])
    Path("skew.yaml").write_text(blocks_of(GUIDE, "yaml")[0])
    monkeypatch.setattr(contributions.command, "_USUAL_SCORE", "copied")


def test_the_guides_commands_lead_to_a_verdict(guide, run):
    for line in "".join(blocks_of(GUIDE, "sh")).splitlines():
        installed.cache_clear()
        run(line.removeprefix("statreg ") + " --workers 0" * (" contribution " in line))
    (row,) = read_table("added/contribution.csv")
    assert float(row["matched"]) < float(row["left"])
    Path("skew.py").write_text(Path("skew.py").read_text().replace(" + 1e-12", ""))
    assert "failed  flat images" in run("check my.slope_skew --plugin skew.py", code=2).out


def test_so_do_its_notebook_cells(guide, capsys):
    names = {"__name__": "__main__"}
    exec("".join(blocks_of(GUIDE, "python")), names)
    assert capsys.readouterr().out.startswith("my.slope_skew ")
    assert names["found"]["matched"] < names["found"]["left"]


def saved_files(page):
    """(name, content) of each YAML block that the page says to save."""
    return re.findall(
        r"Save[^`]* as `(\S+)`:\n\n```yaml\n(.*?)```", page.read_text("utf-8"), re.DOTALL
    )


@pytest.mark.parametrize(
    ("page", "made"),
    [*zip(TUTORIALS, ["ends/report.html", "apart-1.png", "differences/report.html"], strict=True)],
    ids=[page.name for page in TUTORIALS],
)
def test_a_tutorial_runs_from_its_first_step_to_its_last(page, made, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jobs, "Run", lambda asked, warn: Run(replace(asked, steps=0), warn))
    for name in ("gravel", "tissue", "brick")[: 1 if "v2" in page.name else 3]:
        statreg.save_image(photograph(1, 64, 64), f"statreg/samples/{name}.png")
    write_textures("demo/textures", 6, side=40)
    Path("examples").symlink_to(ROOT / "examples")
    for name, code in saved_files(page):
        Path(name).write_text(code)
    for code in blocks_of(page, "python"):
        exec(code, {})
    quick = {
        "study": "--workers 0",
        "synthesize": "--steps 1",
        "attribute": "--workers 0 --crop 32 --seeds 1 --epochs 1",
    }
    with without_umap():
        for line in "".join(blocks_of(page, "sh")).splitlines():
            if line.startswith("statreg "):
                line = re.sub(r"\S+\*", lambda found: str(*Path().glob(found[0])), line)
                run(f"{line.removeprefix('statreg ')} {quick.get(line.split()[1], '')}")
            else:
                subprocess.run(line, shell=True, check=True)
    assert Path(made).exists()
    assert all(
        {row["status"] for row in read_table(f)} == {"done"} for f in Path().glob("*/results.csv")
    )


def test_the_tutorial_on_fields_leads_from_maps_to_its_plots(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    making, checking = blocks_of(FIELDS, "python")
    exec(making.replace("SIDE = 128", "SIDE = 32"), names := {})
    quick = {"synthesize": "--steps 10", "denoise": "--rounds 2"}
    for line in commands_of(FIELDS):
        run(f"{line} {quick.get(line.split()[0], '')}")
    exec(checking, names)
    names["plt"].close()
    truth, noisy, denoised = names["single"].values()
    assert (denoised - truth).std() < 0.9 * (noisy - truth).std()
    assert len(names["samples"]) == 8
    assert Path("fields.png").exists()
    square = 10.0 * (torch.arange(32) < 4).outer(torch.arange(32) < 3).numpy()
    assert [round(own[0] * 32**2) for own in names["minkowski"](square)] == [12, 14, 1]


def test_the_v2_tutorial_shows_the_shipped_study():
    shipped = yaml.safe_load((ROOT / "examples" / "studies" / "v2.yaml").read_text("utf-8"))
    del shipped["version"], shipped["description"]
    assert yaml.safe_load(blocks_of(TUTORIALS[0], "yaml")[0]) == shipped


def commands_of(page):
    """But for those that other tests run: the demo, a cluster, and VGG's weights."""
    lines = (
        line.partition(" #")[0].replace("'", "")
        for line in "".join(blocks_of(page, "sh")).splitlines()
    )
    own = [line.removeprefix("statreg ") for line in lines if line.startswith("statreg ")]
    return [line for line in own if not re.search(r"^demo|--scheduler|vgg19", line)]


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if commands_of(p) and p not in OWN_TESTS],
    ids=lambda page: page.name,
)
def test_commands_run_on_small_stand_ins(page, run, ranked, tmp_path, monkeypatch):
    commands = commands_of(page)
    if any(re.search("^study levels|^score bark|resnet", line) for line in commands):
        need_download("resnet50.a1_in1k")
        need_dino()
    monkeypatch.chdir(tmp_path)
    for name, value in {"_STEPS": 1, "_ROUNDS": (1, 1), "_PROBES": 8, "_FEWEST_CHAINS": 1}.items():
        monkeypatch.setattr(rounds, name, value)
    monkeypatch.setattr(jobs, "Run", lambda asked, warn: Run(replace(asked, steps=0), warn))
    for name in (
        "bark",
        "moss",
        "slide",
        "scene",
        "wall.colour",
        "wall.height",
        "wall.normal",
        "one",
        "two",
        "demo/exemplar",
        "demo/synthesis",
    ):
        statreg.save_image(photograph(3, 40, 40), f"{name}.png")
    for folder in ("unseen", "demo/unseen"):
        statreg.save_image(photograph(1, 128, 128), f"{folder}/a.png")
    statreg.save_image(torch.nn.functional.pad(photograph(1, 20, 20), [10] * 4), "object.png")
    for name in ("mask", "hole", "lesion"):
        statreg.save_image((photograph(1, 40, 40) > 0.5).float(), f"{name}.png")
    statreg.save_image(photograph(1, 250, 250).repeat(1, 1, 8, 8), "IMG_0042.JPG")
    for folder in ("textures", "demo/textures"):
        write_textures(folder, 12, side=40)
    for folder, first in (("materials/a", 0), ("materials/b", 4)):
        for number in range(first, first + 4):
            statreg.save_image(
                statreg.load_image(f"textures/{number:02}.png"), f"{folder}/{number}.png"
            )
    Path("examples").symlink_to(ROOT / "examples")
    for name, code in saved_files(page):
        Path(name).write_text(code)
    for study in filter(is_study, blocks_of(page, "yaml")):
        Path("levels.yaml").write_text(study.replace("seeds: 2", "seeds: 1"))
        Path("ranking").symlink_to(ranked)
    quick = {
        "synthesize": "--steps 0",
        "inpaint": "--steps 0",
        "interpolate": "--steps 0",
        "train": "--steps 1 --size 32x32",
        "attribute": "--workers 0 --crop 32 --seeds 1 --epochs 1",
        "pursue": "--workers 0",
        "contribution": "--workers 0 --score error",
        "study": "--workers 0",
    }
    with without_umap():
        for line in commands:
            line = line.replace("gram.*", "gram.lowpass").replace(
                "--pursuit ", "--pursuit-images 1 --pursuit "
            )
            run(f"{line} {quick.get(line.split()[0], '')}")
            for output in re.findall(r"-o (\S+)", line):
                assert list(Path().glob(Path(output).stem + "*"))


@pytest.mark.parametrize("code", blocks("yaml", lambda code: not is_study(code)))
def test_recipe_examples_serve_grey_and_colour(code):
    assert list(load_recipe(yaml.safe_load(code)).counts((256, 256))) == ["grey", "colour"]


@pytest.mark.parametrize("code", blocks("yaml", is_study))
def test_study_examples_are_planned(code, ranked, tmp_path):
    statreg.save_image(photograph(3, 128, 128), tmp_path / "unseen" / "one.png")
    (tmp_path / "ranking").symlink_to(ranked)
    (tmp_path / "study.yaml").write_text(code)
    study = load_study(tmp_path / "study.yaml", tmp_path / "out")
    assert [exemplar.failure for exemplar in study.exemplars] == [""]
    assert len(study.conditions) > 1


def test_the_family_tables_are_complete_and_up_to_date():
    script = runpy.run_path(str(ROOT / "docs" / "update_families.py"))
    text = script["PAGE"].read_text("utf-8")
    assert script["updated"](re.sub(r"(?m)(?<=-->\n)(\|.*\n)+", "", text)) == text
    assert sorted(re.findall(r"(?m)^\| `(\w+\.\w+)` \| [\d,-]+ \|", text)) == statreg.families()


def test_the_readmes_links_lead_to_files_and_headings():
    """`make docs` checks those of the manual."""
    for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]+))?\)", PAGES[0].read_text("utf-8")):
        assert (ROOT / target).exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", (ROOT / target).read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_gallery_has_every_recipe_with_its_steps():
    page = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    shown = re.findall(r"(?m)^\| !\[\]\(gallery/(\w+)\.jpg\) \| `\1` \|.* (\d+) \|$", page)
    names = [row["name"] for row in statreg.registered().rows() if row["kind"] == "recipe"]
    assert dict(shown) == {name: str(load_recipe(name).settings.steps) for name in names}


def test_the_version_is_the_changelogs_and_the_citations():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert re.search(r"(?m)^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"))[1] == version
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == version


def test_the_notebook_runs(tmp_path, monkeypatch, own_registry):
    monkeypatch.chdir(tmp_path)
    cells = json.loads((ROOT / "examples" / "tour.ipynb").read_text("utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    exec(code.replace("128, 100", "48, 10"), names := {"__name__": "__main__"})
    assert names["found"]["matched"] < names["found"]["left"]


def test_the_tutorial_leads_from_photographs_to_a_threshold(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jobs, "Run", lambda asked, warn: Run(replace(asked, steps=0), warn))
    statreg.save_image(photograph(3, 64, 64), "textures/a.png")
    ((name, code),) = saved_files(THRESHOLD)
    Path(name).write_text(code.replace("192", "64"))
    study, experiment, responses = commands_of(THRESHOLD)
    run(f"{study} --workers 0")
    run(experiment)
    trials = pd.read_csv("task/trials.csv")
    Path("answers").mkdir()
    trials.assign(response=trials["odd"].where(trials["level"] > 0.3, 1)).to_csv("answers/a.csv")
    run(responses)
    assert 0.2 < pd.read_csv("seen/thresholds.csv")["threshold"].item() < 0.4


def test_the_readmes_study_needs_no_extra():
    (file,) = re.findall(r"statreg study (\S+)", PAGES[0].read_text("utf-8"))
    assert "scores" not in yaml.safe_load((ROOT / file).read_text("utf-8"))
