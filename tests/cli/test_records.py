"""Checkpoints and records beside the commands' outputs."""

import json
import shlex
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, nullcontext
from importlib.metadata import version
from pathlib import Path

import pytest

import statreg
from support import photograph

posix = pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(photograph(1, 40, 48), "grey.png", depth=16)
    statreg.save_image(photograph(3, 40, 48), "colour.png")
    Path("r.yaml").write_text("terms: [{family: pixel.*}]\nsolver: {name: adam, steps: 3}")


def names():
    return {path.name for path in Path().iterdir()} - {"grey.png", "colour.png", "r.yaml"}


@posix
@pytest.mark.parametrize(
    ("line", "suffix", "stop"),
    [
        ("synthesize grey.png -r r.yaml --steps 400", ".png", "SIGTERM"),
        ("train grey.png -r r.yaml --steps 60 --size 32", ".safetensors", "SIGKILL"),
    ],
)
@pytest.mark.slow
def test_a_stopped_process_resumes_to_the_same_file(run, line, suffix, stop):
    out, checkpoint = Path(f"out{suffix}"), Path(f"out{suffix}.checkpoint.safetensors")
    with subprocess.Popen(
        [sys.executable, "-m", "statreg", *line.split(), "-o", out, "--checkpoint-every", "0"],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert process.stdout.readline().startswith("step 1/")
        time.sleep(0.05)
        process.send_signal(getattr(signal, stop))
        said = process.stdout.read()
    assert checkpoint.exists()
    if stop == "SIGTERM":
        assert process.returncode == 130
        assert "because it was interrupted" in said
        assert said.endswith("run the same command with --resume.\n")
        assert statreg.load_image("out.partial.png").std() > 0
    assert not out.exists()
    assert not run(f"{line} -o {out} --resume").err.startswith("step 1/")
    assert names() <= {out.name, f"{out}.statreg.json"}
    run(f"{line} -o unbroken{suffix}")
    assert out.read_bytes() == Path(f"unbroken{suffix}").read_bytes()


@posix
def test_a_recipe_and_a_start_may_come_from_pipes(run):
    with ExitStack() as stack:
        recipe, start = (
            stack.enter_context(subprocess.Popen(["cat", name], stdout=subprocess.PIPE)).stdout
            for name in ("r.yaml", "colour.png")
        )
        options = f"-r /dev/fd/{recipe.fileno()} --start /dev/fd/{start.fileno()}"
        assert "after 3 steps" in run(f"synthesize grey.png {options} -o größe.png").out
    assert "--recipe 'größe.png.statreg.json'" in Path("größe.png.statreg.json").read_text("utf-8")


def test_resuming_nothing_starts_from_the_beginning(run, caplog):
    assert "after 3 steps" in run("synthesize grey.png -r r.yaml -o out.png --resume").out
    assert "starts from the beginning" in caplog.text


def test_a_failed_save_keeps_the_checkpoint(run, monkeypatch):
    def advance(*_):
        Path("out.png").mkdir(exist_ok=True)

    monkeypatch.setattr("statreg.cli.display.progress", lambda *_: nullcontext(advance))
    run("synthesize grey.png -r r.yaml -o out.png --checkpoint-every 0", code=2)
    assert names() == {"out.png", "out.png.checkpoint.safetensors"}


def test_ctrl_c_before_the_first_step_spares_an_earlier_result(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(statreg.Batch, "evaluate", interrupt)
    before = Path("colour.png").read_bytes()
    run("synthesize grey.png -r r.yaml -o colour.png --overwrite", code=130)
    assert Path("colour.png").read_bytes() == before


@pytest.mark.parametrize(
    "line",
    [
        "synthesize grey.png colour.png --weights 1,2 --seed 7 --size 36x33 --periodic -r r.yaml",
        "synthesize colour.png --grey --crop 44x36+1+2 --resize 40 --start grey.png -r r.yaml",
        "interpolate grey.png colour.png --frames 2 --add-smooth --steps 2 -r r.yaml",
        "sample g.safetensors --seed 4 --size 20x9",
    ],
)
def test_the_record_makes_the_result_again_without_the_recipes_file(run, line):
    run("train grey.png -r r.yaml --steps 1 --size 32 -o g.safetensors")
    run(f"{line} -o out.png")
    Path("r.yaml").unlink()
    record = json.loads(Path("out.png.statreg.json").read_text())
    assert (record["format"], record["version"]) == ("record", 2)
    assert record["recipe"]["terms"][0] == {"family": "pixel.histogram"}
    assert record["versions"]["torch"] == version("torch")
    run(" ".join(shlex.split(record["again"])[1:]) + " -o again.png")
    assert Path("again.png").read_bytes() == Path("out.png").read_bytes()


def test_a_generator_and_a_table_record_how_they_were_made(run):
    run("train grey.png -r r.yaml --steps 2 --size 32 --seed 5 --batch 2 -o g.safetensors")
    stored = statreg.load_generator("g.safetensors")
    made = stored.origin.provenance
    options = {key: made[key] for key in ("seed", "steps", "size", "batch", "learning_rate")}
    again = statreg.train(statreg.load_image("grey.png"), made["recipe"], **options)
    assert again.sample().equal(stored.sample())
    assert made["versions"]["statreg"] == statreg.__version__
    run("analyze grey.png -r r.yaml -o s.csv")
    run("analyze grey.png -r s.csv.statreg.json -o again.csv")
    assert Path("again.csv").read_bytes() == Path("s.csv").read_bytes()


@pytest.mark.parametrize(
    "line",
    [
        "synthesize grey.png -r out.png.statreg.json -o out.png",
        "analyze grey.png -r code.yaml -o x.code.safetensors",
        "train grey.png -r code.yaml -o x.code.safetensors",
        "prune x.code.safetensors --code -o x.yaml",
    ],
)
def test_no_file_that_a_command_reads_is_replaced(run, line):
    stored = Path(__file__).parents[1] / "stored" / "format1" / "attribution.safetensors"
    Path("x.code.safetensors").write_bytes(stored.read_bytes())
    Path("code.yaml").write_text(
        "terms: [{family: learned.code, params: {layer: x.code.safetensors}}]"
    )
    run("synthesize grey.png -r r.yaml -o out.png")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert "also the input" in run(line, code=2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.slow
@posix
@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM"])
@pytest.mark.parametrize(
    ("line", "suffix"),
    [
        ("synthesize grey.png --steps 6", ".png"),
        ("interpolate grey.png colour.png --frames 3", ".png"),
        ("train grey.png --steps 6 --size 32", ".safetensors"),
    ],
)
def test_either_signal_saves_the_work_so_far_and_a_checkpoint(run, monkeypatch, line, suffix, stop):
    taken, usual = [], signal.signal(signal.SIGINT, signal.default_int_handler)

    def advance(step, *_):
        taken.append(step)
        if len(taken) == 4:
            signal.raise_signal(getattr(signal, stop))

    monkeypatch.setattr("statreg.cli.display.progress", lambda *_: nullcontext(advance))
    try:
        assert "--resume" in run(f"{line} -r r.yaml -o out{suffix}", code=130).out
    finally:
        signal.signal(signal.SIGINT, usual)
    assert [path.name for path in Path().glob(f"out*{suffix}") if "check" not in path.name] == [
        f"out.partial{suffix}"
    ]
    run(f"{line} -r r.yaml -o out{suffix} --resume")
    assert taken == sorted(set(taken))
    assert not [*Path().glob("*checkpoint*"), *Path().glob("*partial*")]
    run(f"{line} -r r.yaml -o unbroken{suffix}")
    assert Path(f"out{suffix}").read_bytes() == Path(f"unbroken{suffix}").read_bytes()
