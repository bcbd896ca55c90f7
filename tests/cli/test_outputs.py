"""The one rule for what a command may replace, and what its files may tell of this machine."""

import shutil
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import typer

import statreg
from statreg.attribution.pursuit import rounds
from statreg.cli.app import app
from statreg.images import Sample
from statreg.storage import Writer
from statreg.studies import study_folder
from support import photograph, read_table, without_umap, write_textures

STORED = Path(__file__).parents[1] / "stored" / "format1"
RECIPE = "terms: [{family: gram.marginal}, {family: pixel.spectrum}]\nsolver: {steps: 2}"
STUDY = "images: {0}/in/a.png\nrecipe: {0}/in/r.yaml\nconditions: [full, drop: pixel.spectrum]\n"
HERE, OWN = "--workers 0", "-r {0}/in/r.yaml"
# (a command, whose inputs start at a folder; the files that it writes)
COMMANDS = [
    (
        f"synthesize {{0}}/in/a.png {OWN} --mask {{0}}/in/m.png --history h.csv -o o.png",
        "o.png h.csv",
    ),
    (f"synthesize {{0}}/in/a.png {OWN} --seeds 0-1 -o o.png", "o-1.png o-0.png.statreg.json"),
    (f"synthesize {{0}}/in/a.png {OWN} --with {{0}}/in/b.png -o o.png", "o.b.png"),
    (f"interpolate {{0}}/in/a.png {{0}}/in/b.png {OWN} --frames 2 -o o.png", "o.png"),
    (f"inpaint {{0}}/in/a.png --hole {{0}}/in/m.png {OWN} -o o.png", "o.png"),
    (f"denoise {{0}}/in/a.png --noise 0.01 {OWN} --rounds 1 --steps 2 -o o.png", "o.png"),
    ("windows {0}/in/a.png -o o.png", "o.png"),
    (f"analyze {{0}}/in/a.png {OWN} --mask {{0}}/in/m.png -o o.safetensors", "o.safetensors"),
    (f"analyze {{0}}/in/textures {OWN} -o o.npz", "o.npz"),
    (f"analyze {{0}}/in/a.png {OWN} -o o.csv", "o.csv"),
    (f"train {{0}}/in/a.png {OWN} --steps 1 --size 32 -o o.safetensors", "o.safetensors"),
    ("sample {0}/in/generator.safetensors --size 16 -o o.png", "o.png"),
    ("prune {0}/in/ranking --top 10% -o o.yaml", "o.yaml"),
    ("prune {0}/in/ranking --code -o o.yaml", "o.code.safetensors"),
    (f"pursue {{0}}/in/a.png {OWN} --top 90% {HERE} -o o.yaml", "o.yaml"),
    (f"compare {{0}}/in/a.png {{0}}/in/b.png {OWN} -o o", "o/comparison.csv o/report_figures/*"),
    (
        f"attribute {{0}}/in/textures {OWN} --crop 32 --seeds 1 --epochs 1 {HERE} -o o",
        "o/attribution.safetensors o/report.html",
    ),
    (f"study {{0}}/in/s.yaml {HERE} -o o", "o/results.csv o/stimuli/*/* o/report.html"),
    (
        f"contribution gram.lowpass --to {{0}}/in/r.yaml --images {{0}}/in/a.png --score error "
        f"{HERE} -o o",
        "o/summary.csv o/contribution.csv",
    ),
    ("experiment {0}/in/study -o o", "o/index.html o/trials.csv o/images/*"),
    ("responses {0}/in/answers.csv --study {0}/in/study -o o", "o/conditions.csv o/report.html"),
    ("demo --no-attribution -r {0}/in/r.yaml -o o", "o/exemplar.png o/synthesis.png"),
]


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch, ranked):
    monkeypatch.chdir(tmp_path)
    for name, value in {"_STEPS": 1, "_ROUNDS": (1, 1), "_PROBES": 8, "_FEWEST_CHAINS": 1}.items():
        monkeypatch.setattr(rounds, name, value)
    statreg.save_image(photograph(1, 48, 48), "in/a.png")
    statreg.save_image(photograph(1, 48, 96)[..., 48:], "in/b.png")
    statreg.save_image((photograph(1, 48, 48) > 0.5).float(), "in/m.png")
    write_textures("in/textures", 8, colours=1, side=32)
    Path("in/r.yaml").write_text(RECIPE)
    Path("in/s.yaml").write_text(STUDY.format(tmp_path) + "stimuli: true")
    shutil.copy(STORED / "generator.safetensors", "in")
    shutil.copytree(ranked, "in/ranking")
    with without_umap():
        yield


def contents(folder="."):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files if path.name != ".statreg-lock"}


def test_every_command_that_writes_is_held_to_the_rule_below():
    commands = typer.main.get_command(app).commands
    flags = {name: {flag for p in own.params for flag in p.opts} for name, own in commands.items()}
    writing = {name for name in flags if "--output" in flags[name]}
    assert writing == {name for name in flags if "--overwrite" in flags[name]}
    assert writing == {line.split()[0] for line, _ in COMMANDS}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "written"), COMMANDS, ids=[f"{a.split()[0]} {b}" for a, b in COMMANDS]
)
def test_a_command_replaces_only_its_own_files_and_they_name_no_place(run, tmp_path, line, written):
    if "in/study" in line:
        statreg.study("in/s.yaml", "in/study")
        Path("in/answers.csv").write_text("condition,odd,response\nfull,1,1\n")
    line, inputs = line.format(tmp_path), contents()
    run(line)
    run(line)
    made = {path: data for path, data in contents().items() if path not in inputs}
    for path, data in made.items():
        text = str(np.load(path)["statreg"]).encode() if path.suffix == ".npz" else data
        for place in (tmp_path, Path(statreg.__file__).parents[1], sys.prefix):
            assert str(place).encode() not in text, path
    files = [next(Path().glob(pattern)) for pattern in written.split()]
    for file in files:  # first a change to its own file, and then a stranger's in its place
        edited = b"mine" if file.suffix == ".npz" else made[file] + b"\n# mine"
        for theirs in (edited, b"mine"):
            file.write_bytes(theirs)
            before = contents()
            error = run(line, code=2).err
            assert f"{file}: this file would be replaced" in error or "statreg.json" in file.name
            assert "--overwrite" in error
            assert contents() == before
        file.write_bytes(made[file])
    for file in files:
        file.write_bytes(b"mine")
    run(f"{line} --overwrite")
    assert all(file.read_bytes() != b"mine" for file in files)
    assert {path: path.read_bytes() for path in inputs} == inputs


def test_an_empty_file_may_be_replaced_and_an_input_never(run):
    Path("o.png").touch()
    run("synthesize in/a.png -r in/r.yaml -o o.png")
    for line in ("o.png", "in/a.png --mask o.png#invert"):
        assert "also the input" in run(f"synthesize {line} --overwrite -o o.png", code=2).err
    assert "for an input" in run("synthesize . --overwrite -o o.png", code=2).err


def test_a_shipped_photograph_is_named_without_its_place():
    statreg.save_statistics(statreg.analyze(Sample.GRAVEL.path, "in/r.yaml", crop=32), "s.npz")
    assert statreg.load_statistics("s.npz")[0].image == Sample.GRAVEL.path.name


def test_what_the_first_format_wrote_is_replaced_as_its_own(run):
    shutil.copytree(STORED, "old", copy_function=shutil.copyfile)
    for name in ("synthesis.png", "synthesis.png.statreg.json"):
        Path("old", name).touch()
    run("synthesize in/a.png -r in/r.yaml -o old/synthesis.png")
    run("analyze in/a.png -r in/r.yaml -o old/statistics.npz")
    run("analyze in/a.png -r in/r.yaml -o old/statistics.safetensors")
    run("train in/a.png -r in/r.yaml --steps 1 --size 32 -o old/generator.safetensors")
    run("prune in/ranking --top 10% -o old/pursuit/top.yaml")
    run(f"study in/s.yaml {HERE} -o old/first_default/study")
    assert "would be replaced" in run("prune in/ranking --top 10% -o old/recipe.yaml", code=2).err


@pytest.mark.slow
def test_a_folder_is_known_by_its_tables_and_not_by_its_jobs(run):
    contribution = f"contribution gram.lowpass --to in/r.yaml --images in/a.png {HERE} -o o"
    Path("o/jobs").mkdir(parents=True)
    Path("o/jobs/run.sbatch").write_text("mine")
    Path("o/results.csv").write_text("mine")
    for line in (f"study in/s.yaml {HERE} -o o", contribution):
        assert "results.csv: this file would be replaced" in run(line, code=2).err
    Path("o/results.csv").unlink()
    run(f"study in/s.yaml {HERE} -o o")
    before = contents("o")
    assert "`statreg contribution` did not write it" in run(contribution, code=2).err
    assert contents("o") == before
    assert Path("o/jobs/run.sbatch").read_text() == "mine"


def test_two_studies_cannot_write_one_folder_at_once(run):
    with study_folder(Path("o"), Writer()).claimed():
        assert "another run is writing" in run(f"study in/s.yaml {HERE} -o o", code=2).err
    assert not contents("o")


@pytest.mark.slow
@pytest.mark.parametrize(
    "listed", [True, False], ids=["with a list", "as the first format left it"]
)
def test_the_stimuli_of_a_dropped_condition_go_and_a_users_files_stay(run, listed):
    run(f"study in/s.yaml {HERE} -o o")
    shutil.copy("in/b.png", "o/stimuli/a_png/full-seed0-cropped.png")
    if not listed:
        Path("o/.statreg-files.json").unlink()
    study = Path("in/s.yaml")
    study.write_text(study.read_text().replace(", drop: pixel.spectrum", ""))
    run(f"study in/s.yaml {HERE} -o o")
    assert {path.name for path in Path("o/stimuli/a_png").iterdir()} == {
        "full-seed0.png",
        "full-seed0-cropped.png",
    }


def test_a_failure_is_stored_without_the_place_of_a_file(own_registry, tmp_path):
    @statreg.register
    class Table(statreg.Wrapper):
        name, source = "trial.table", statreg.family("pixel.spectrum")

        def transform(self, values, shape):
            return np.load(tmp_path / "my tables" / "lost.npy")

    keys = {"images": "in/a.png", "recipe": {"terms": [{"family": Table.name}]}}
    with pytest.raises(statreg.InputError, match=r"'my tables.lost.npy'"):
        statreg.study({**keys, "conditions": "full"}, "o")
    assert not any(tmp_path.name.encode() in content for content in contents("o").values())


@pytest.mark.parametrize("recorded", [True, False])
def test_a_synthesis_of_a_study_that_was_edited_is_put_aside(recorded):
    keys = {"images": "in/a.png", "recipe": "in/r.yaml", "conditions": "full"}
    file = Path("o", statreg.study(keys, "o").results["file"][0])
    shutil.copy("in/b.png", file)
    if not recorded:
        shutil.rmtree("o/jobs")
    assert statreg.study(keys, "o").ran == 1
    assert file.with_suffix(".changed.png").read_bytes() == Path("in/b.png").read_bytes()


@pytest.mark.parametrize(
    "line",
    [
        "synthesize in/a.png --history h.csv -o o.png",
        "inpaint in/a.png --hole in/m.png -o o.png",
        "denoise in/a.png --noise 0.01 --rounds 2 -o o.png",
        "train in/a.png --size 32 -o o.safetensors",
    ],
)
def test_an_interrupted_rerun_leaves_the_finished_files(run, monkeypatch, line):
    def interrupt(step, *_):
        if step == 2:
            raise KeyboardInterrupt

    run(f"{line} -r in/r.yaml --steps 3")
    finished = contents()
    with monkeypatch.context() as patched:
        patched.setattr("statreg.cli.display.progress", lambda *_: nullcontext(interrupt))
        assert "Wrote o.partial." in run(f"{line} -r in/r.yaml --steps 3 --seed 1", code=130).out
    assert {path: path.read_bytes() for path in finished} == finished
    run(f"{line} -r in/r.yaml --steps 3 --seed 1 --resume")
    assert contents().keys() == finished.keys()


@pytest.mark.slow
def test_and_so_does_that_of_a_study():
    def interrupt(what, done, _):
        if (what, done) == ("jobs", 1):
            raise KeyboardInterrupt

    keys = {"images": "in/a.png", "recipe": "in/r.yaml", "conditions": "full", "stimuli": True}
    statreg.study(keys, "o")
    finished = {path: data for path, data in contents("o").items() if path.name[0] != "."}
    with pytest.raises(KeyboardInterrupt):
        statreg.study({**keys, "seeds": 4}, "o", progress=interrupt)
    assert {path: path.read_bytes() for path in finished} == finished
    assert "waiting" in {row["status"] for row in read_table("o/partial/results.csv")}
    assert statreg.study({**keys, "seeds": 4}, "o").ran == 2
    assert not Path("o/partial").exists()


def test_a_file_that_would_spoil_the_statistics_is_refused_and_nothing_is_lost(run):
    def error(path):
        x, y = (np.abs(np.fft.fft2(statreg.load_image(p) - 0.5)) for p in (tissue, path))
        return np.linalg.norm((x - y).reshape(3, -1)[:, 1:]) / np.linalg.norm(
            x.reshape(3, -1)[:, 1:]
        )

    tissue = Sample.TISSUE.path
    message = run(f"synthesize {tissue} -r spectral_noise -o o.png", code=2).err
    assert "End the name in .tif or .npy" in message
    assert not Path("o.png").exists()
    for name in ("o.tif", "o.npy"):
        run(f"synthesize {tissue} -r spectral_noise -o {name}")
    assert max(map(error, ("o.unclipped.tif", "o.tif", "o.npy"))) < 1e-4
    keys = {"images": str(tissue), "recipe": "spectral_noise", "conditions": "full"}
    assert error(Path("s", statreg.study(keys, "s").results["file"][0])) < 1e-4


def test_what_is_far_too_much_is_refused_at_once(run):
    assert "over the limit" in run("interpolate a b --frames 100000000 -o o.png", code=2).err
    assert "over the limit" in run("sample g --count 100000000 -o o.png", code=2).err
    conditions = [{"recipe": "in/r.yaml", "name": str(number)} for number in range(250)]
    with pytest.raises(statreg.InputError, match="20,000,000 jobs, which is over the limit"):
        statreg.study({"images": "in/textures", "conditions": conditions, "seeds": 10_000}, "o")
    assert not Path("o").exists()


def test_the_commands_defaults_are_the_librarys(run):
    run("analyze in/a.png -o s.npz")
    assert [*statreg.load_statistics("s.npz")[0].terms] == [*statreg.analyze("in/a.png")[0].terms]
    assert "`inpaint`" in run("inpaint --help").out


def test_no_text_of_a_plugin_becomes_a_formula(run, own_registry):
    @statreg.register
    class Labelled(statreg.Family):
        name = "demo.labelled"

        def count(self, shape):
            return 2

        def compute(self, image):
            return -image.flatten(1)[:, :2]

        def labels(self, shape):
            return statreg.Labels(kind=["=1+1", "@x"], shift=[-1, 1])

    Path("l.yaml").write_text("terms: [{family: demo.labelled}]")
    run("analyze in/a.png -r l.yaml -o s.csv")
    rows = read_table("s.csv")
    assert [(row["kind"], row["shift"]) for row in rows] == [("'=1+1", "-1"), ("'@x", "1")]
    assert float(rows[0]["value"]) < 0
