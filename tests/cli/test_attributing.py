import json
import shutil
from pathlib import Path

import pytest
import typer
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

import statreg
from statreg.attribution import load_attribution
from statreg.attribution.pursuit import rounds
from statreg.attribution.results import Settings
from statreg.cli import app, demo
from support import photograph, read_table, write_textures

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, ranked):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ranked, "ranking")


def test_attribute_writes_tables_that_agree_and_leaves_its_own_output_out(run):
    write_textures("textures", 8, colours=1)
    line = "attribute textures -o textures/out -r ps --crop 32 --epochs 1 --seeds 2 --workers 0"
    Path("textures/out").mkdir()
    Path("textures/00.png").rename("textures/out/00.png")
    for _ in range(2):
        assert "Held-out recall@1 among 2 images" in run(line).out
    summary = json.loads(Path("textures/out/summary.json").read_text())
    assert (summary["training_images"], summary["skipped"], summary["version"]) == (6, {}, 2)
    parts = [row["part"] for row in read_table("textures/out/images.csv")]
    assert parts == 6 * ["training"] + 2 * ["held_out"]
    entries = read_table("textures/out/entries.csv")
    assert len(entries) == json.loads(run("count ps --json").out)["grey"]["total"]
    groups = [row for row in read_table("textures/out/families.csv") if row["method"] == "weight"]
    assert {group["group"] for group in groups} == {entry["family"] for entry in entries}
    for group in groups:
        own = [float(e["weight"]) for e in entries if e["family"] == group["group"] and e["weight"]]
        assert float(group["total"]) == pytest.approx(sum(own), rel=1e-5)
        assert float(group["per_entry"]) == pytest.approx(sum(own) / len(own), rel=1e-5)
        assert float(group["total_sd"]) > 0


@pytest.mark.parametrize(
    "choice", ["--top 200", "--top 5% --order random", "--families 2", "--code"]
)
def test_a_pruned_recipe_is_portable(run, choice):
    run(f"prune ranking -o here/few.yaml {choice}")
    assert not any(b"textures" in path.read_bytes() for path in Path("here").iterdir())
    shutil.rmtree("ranking")
    Path("here").rename("there")
    statreg.save_image(photograph(3, 70, 50), "x.png")
    assert "Stopped after 7 steps" in run("synthesize x.png -r there/few.yaml -o y.png").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("attribute nowhere -o out", "no such folder"),
        ("attribute ranking -o ranking", "this is the folder of images"),
        ("attribute ranking -o out --crops 1", "crops"),
        ("attribute ranking -o out --workers 2 --scheduler x", "a cluster brings its own workers"),
        ("prune ranking -o out.yaml", "See --top, --families, --code"),
        ("prune ranking -o out.yaml --top 200 --ranking shapley", "unknown ranking of entries"),
        ("prune . -o out.yaml --top 200", "there is no attribution.safetensors here"),
        ("study nowhere.yaml -o out", "nowhere.yaml"),
    ],
)
def test_wrong_input_gets_one_line_and_writes_nothing(run, line, message):
    error = run(line, code=2).err
    assert message in error
    assert error.count("\n") == 1
    assert not list(Path().glob("out*"))


@pytest.mark.parametrize("line", ["attribute ranking -o mine", "study study.yaml -o mine"])
def test_a_report_that_the_command_did_not_write_is_not_replaced(run, line):
    write_textures("mine", 1)
    Path("mine/report.html").write_text("mine")
    Path("study.yaml").write_text("images: mine\nconditions: full")
    assert "report.html: this file would be replaced" in run(line, code=2).err
    assert Path("mine/report.html").read_text() == "mine"


def test_a_study_says_what_was_trained_on_and_knows_a_moved_attribution(run, ranked):
    parts = {row["part"]: row["image"] for row in read_table("ranking/images.csv")}
    for part, name in parts.items():
        shutil.copy(ranked.parent / "textures" / name, f"{part}.png")
    Path("study.yaml").write_text("images: '*.png'\nconditions: code\nsteps: 1")
    note = "The ranking was trained on 1 of these images, such as training.png."
    assert note in run("study study.yaml -o out --workers 0 --attribution ranking").out
    assert note in Path("out/report.html").read_text("utf-8")
    Path("ranking").rename("moved")
    assert "This run did 0." in run("study study.yaml -o out --attribution moved").out


@pytest.mark.parametrize(
    ("fault", "message"), [("cut", "cannot be read"), ("newer", "newer"), ("short", "do not fit")]
)
def test_a_damaged_or_newer_attribution_is_refused(fault, message):
    path = Path("ranking/attribution.safetensors")
    with safe_open(path, "numpy") as file:
        header = json.loads(file.metadata()["statreg"])
    arrays = {name: array.copy() for name, array in load_file(path).items()}
    del header["crc32"]
    header["version"] += fault == "newer"
    arrays["importance/greedy"] = arrays["importance/greedy"][fault == "short" :]
    save_file(arrays, path, {"statreg": json.dumps(header)})
    path.write_bytes(path.read_bytes()[: -9 if fault == "cut" else None])
    with pytest.raises(statreg.InputError, match=message):
        load_attribution(path)


def test_the_demo_ends_with_the_place_of_its_report(run, monkeypatch):
    monkeypatch.setattr(demo, "_TEXTURES", 8)
    monkeypatch.setattr(demo, "_UNSEEN", 1)
    for name, value in {"_STEPS": 1, "_ROUNDS": (1, 1), "_PROBES": 8}.items():
        monkeypatch.setattr(rounds, name, value)
    report = Path(run("demo --steps 2 -r gram").out.split()[-1])
    assert all(part in report.read_text("utf-8") for part in ("against set size", "The pursuit"))
    assert {row["status"] for row in read_table(report.with_name("results.csv"))} == {"done"}


def test_the_command_has_the_librarys_defaults():
    options = {p.name: p for p in typer.main.get_command(app).commands["attribute"].params}
    for name, default in Settings().model_dump(exclude={"by"}).items():
        assert options[name].default == default, name
