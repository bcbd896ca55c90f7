import contextlib
import csv
import itertools
import json
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors import safe_open

import statreg
from statreg.images import Sample, read_picture
from support import photograph

COMMAND = [sys.executable, "-m", "statreg"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(photograph(1, 40, 48), "grey.png")
    statreg.save_image(photograph(3, 40, 48), "colour.png")


def test_help_does_not_import_torch():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert all(
        command in done.stdout for command in ("demo", "list", "count", "analyze", "synthesize")
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"torch", "numba", "numpy"}


def test_list_gives_every_name_with_its_source(run):
    rows = {tuple(line.split()[:2]) for line in run("list").out.splitlines()}
    assert {
        ("alpha.c_reduced", "statreg_alpha"),
        ("gram.sub_Xmulti", "statreg_gram"),
        ("l2", "statreg.builtin"),
        ("adam", "statreg.builtin"),
        ("gram_zero_pad", "statreg_recipes"),
    } <= rows


def test_count_gives_families_and_totals_for_grey_and_colour(run):
    assert run("count gram").out.splitlines()[-1].split() == ["total", "3,243", "28,929"]
    counts = json.loads(run("count alpha_c --json").out)
    assert list(counts) == ["colour"]
    assert counts["colour"]["families"]["alpha.c"] == 319_680
    assert counts["colour"]["total"] == sum(counts["colour"]["families"].values())


def test_synthesize_writes_the_librarys_image_and_reports(run):
    output = run("synthesize colour.png -o new/out.png -r alpha_s --seed 3 --steps 4 --size 50x36")
    result = statreg.synthesize(
        statreg.load_image("colour.png"), "alpha_s", seed=3, steps=4, size=(36, 50)
    )
    torch.testing.assert_close(statreg.load_image("new/out.png"), result.image, atol=1e-6, rtol=0)
    lines = [line.split() for line in output.out.splitlines()]
    assert all([name, f"{error:.2e}"] in lines for name, error in result.errors.items())
    assert "after 4 steps" in output.out
    assert "because the step limit was reached" in output.out
    assert "step 1/4" in output.err


@pytest.mark.slow
def test_depth_and_units_of_the_exemplar_are_kept(run):
    statreg.save_image(photograph(1, 40, 40), "deep.png", depth=16)
    run("synthesize deep.png -o out.png --steps 2")
    assert read_picture(Path("out.png")).depth == 16
    field = 1e-5 * (photograph(1, 40, 40) - 0.5)
    statreg.save_image(field, "field.tif")
    run("synthesize field.tif -o out.tif --steps 2")
    assert statreg.load_image("out.tif").min() == field.min() < 0
    statreg.save_image(field.abs(), "faint.tif")
    for name in ("field.tif", "faint.tif"):
        assert "End the name in .tif or .npy" in run(f"synthesize {name} -o out.png", code=2).err


@pytest.mark.slow
def test_demo_puts_the_photograph_beside_its_synthesis(run):
    assert "side_by_side.png" in run("demo --steps 2 --no-attribution").out
    pair = statreg.load_image("demo/side_by_side.png")
    assert torch.equal(pair[..., :256], statreg.load_image(Sample.GRAVEL.path))
    assert torch.equal(pair[..., -256:], statreg.load_image("demo/synthesis.png"))
    assert not torch.equal(pair[..., :256], pair[..., -256:])


def test_analyze_writes_the_same_labelled_values_in_each_format(run):
    statreg.save_image(photograph(3, 50, 33), "=other.png")
    Path("r.yaml").write_text(
        "terms: [{family: gram.marginal}, {family: alpha.mean, select: {level: 4}}]"
    )
    for suffix in ("safetensors", "npz", "csv"):
        assert (
            "57 statistics of 2 images"
            in run(f"analyze colour.png =other.png -r r.yaml -o s.{suffix}").out
        )
    images, family = (
        map(statreg.load_image, ["colour.png", "=other.png"]),
        statreg.family("alpha.mean"),
    )
    chosen = np.flatnonzero(family.labels((3, 40, 48)).columns["level"] == 4)
    expected = torch.cat([family.compute(image) for image in images]).numpy()[:, chosen]
    moments = ["mean"] * 3 + ["variance"] * 3 + ["deviation"] * 3

    with np.load("s.npz") as stored:
        assert json.loads(stored["statreg"].item())["version"] == 3
        assert np.array_equal(stored["values/alpha.mean"], expected)
        assert np.array_equal(stored["labels/alpha.mean/index"], chosen)
        assert stored["labels/gram.marginal/moment"].tolist() == moments
    with safe_open("s.safetensors", "np") as stored:
        header, key = json.loads(stored.metadata()["statreg"]), "labels/gram.marginal/moment"
        assert (header["version"], header["images"]) == (3, ["colour.png", "=other.png"])
        assert np.array_equal(stored.get_tensor("values/alpha.mean"), expected)
        assert [header["categories"][key][code] for code in stored.get_tensor(key)] == moments
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    means = [row for row in rows if row["term"] == "alpha.mean"]
    assert np.array_equal(np.float32([row["value"] for row in means]), expected.ravel())
    assert {(row["level"], row["format_version"]) for row in means} == {("4", "1")}
    assert [row["moment"] for row in rows[:9]] == moments
    assert rows[-1]["image"] == "./=other.png"


def test_saved_statistics_give_the_same_file_as_their_image(run):
    statreg.save_image(photograph(3, 40, 48), "deep.png", depth=16)
    run("analyze deep.png -r ps_projection --periodic -o s.safetensors")
    run("synthesize deep.png -r ps_projection --periodic --steps 3 -o direct.png")
    Path("deep.png").unlink()
    run("synthesize s.safetensors --steps 3 -o saved.png")
    assert Path("saved.png").read_bytes() == Path("direct.png").read_bytes()
    assert read_picture(Path("saved.png")).depth == 16


def test_a_strip_holds_the_syntheses_at_even_steps_of_the_weights(run):
    options = "-r ps --steps 3 --seed 2 --size 36x32"
    assert (
        "3 frames" in run(f"interpolate grey.png colour.png --frames 3 {options} -o strip.png").out
    )
    frames = statreg.load_image("strip.png").chunk(3, dim=3)
    for frame, weights in zip(frames, ["1,0", "2,2", "0,1"], strict=True):
        run(f"synthesize grey.png colour.png --weights {weights} {options} -o one.png")
        assert torch.equal(frame, statreg.load_image("one.png"))


def test_grey_averages_the_colours(run):
    run("synthesize colour.png --grey -r ps --steps 2 -o direct.png")
    run("analyze colour.png --grey -r ps -o s.npz")
    run("synthesize s.npz --grey --steps 2 -o saved.png")
    x = statreg.load_image("colour.png").mean(1, keepdim=True)
    expected = statreg.synthesize(x, "ps", steps=2).image
    for name in ("direct.png", "saved.png"):
        assert (statreg.load_image(name) - expected).abs().max() < 0.501 / 255


def test_a_strip_checks_both_ends_before_it_starts(run):
    run("analyze colour.png -r gram -o s.npz")
    assert (
        "has no statistics of ps."
        in run("interpolate colour.png s.npz -r ps -o out.png", code=2).err
    )
    assert "See --grey." in run("interpolate grey.png s.npz --grey -o out.png", code=2).err
    assert not Path("out.png").exists()


def test_an_interrupted_strip_keeps_its_frames(run, monkeypatch):
    def frame(number, *_):
        if number == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr("statreg.cli.display.frame", frame)
    run("interpolate grey.png grey.png -r ps --steps 1 -o strip.png", code=130)
    assert statreg.load_image("strip.partial.png").shape == (1, 1, 40, 2 * 48)


def test_a_frame_that_is_cut_off_is_left_out(run, monkeypatch):
    def bar(*_):
        if next(steps) == 3:
            raise KeyboardInterrupt

    steps = itertools.count()
    monkeypatch.setattr("statreg.synthesis.series.most_at_once", lambda request: 1)
    monkeypatch.setattr("statreg.cli.display.progress", lambda *_: contextlib.nullcontext(bar))
    run("interpolate grey.png grey.png -r ps --steps 2 -o strip.png", code=130)
    assert statreg.load_image("strip.partial.png").shape == (1, 1, 40, 48)


def test_the_start_the_smooth_part_and_the_history_reach_the_library(run):
    statreg.save_image(photograph(1, 90, 50)[..., 50:, :], "start.png")
    line = "-r ps_projection --steps 2 --start start.png --add-smooth --history h.csv"
    run(f"synthesize grey.png {line} -o out.npy")
    x, start = map(statreg.load_image, ["grey.png", "start.png"])
    result = statreg.synthesize(x, "ps_projection", steps=2, start=start, add_smooth=True)
    assert (statreg.load_image("out.npy") - result.image.clamp(0, 1)).abs().max() < 0.501 / 255
    rows = list(csv.DictReader(Path("h.csv").read_text().splitlines()))
    assert [(row["step"], row["format_version"]) for row in rows] == [(s, "1") for s in "012"]
    for name, losses in {"loss": result.history, **result.term_history}.items():
        assert [float(row[name]) for row in rows] == pytest.approx(losses, rel=1e-5)


@pytest.mark.parametrize(
    ("line", "cause", "repair"),
    [
        ("synthesize nowhere.png -o out.png", "nowhere.png: no such file", "Check the path"),
        ("analyze nowhere.png -o new.csv", "nowhere.png: no such file", "Check the path"),
        ("synthesize grey.png -o new/out.png -r alpha_c", "needs a colour image", "alpha_i"),
        ("synthesize key.yaml -o out.png", "key.yaml: not an image", "Give a PNG"),
        ("synthesize grey.png -o out.png -r nowhere.yaml", "nowhere.yaml: no such", "Check the"),
        ("synthesize grey.png -o out.png -r grm", "unknown recipe 'grm'", "Did you mean 'gram'"),
        (
            "synthesize grey.png -o out.png -r family.yaml",
            "family.yaml, term 1",
            "'gram.sub_Xmulti'",
        ),
        ("synthesize grey.png -o out.png -r key.yaml", "unknown key 'wieght'", "mean 'weight'"),
        ("count parameter.yaml", "parameter 'levls'", "Did you mean 'levels'"),
        ("synthesize grey.png -o out.png -r alpha_c", "needs a colour image", "recipe alpha_i"),
        ("analyze grey.png -o out.csv -r alpha_c_reduced", "needs a colour image", "alpha_i"),
        (
            "analyze grey.png colour.png -o out.csv",
            "colour.png: its shape",
            "Analyze the two apart",
        ),
        ("analyze grey.png -o out.txt", "cannot write this kind", ".safetensors, .csv, .npz"),
        ("synthesize grey.png -o out.webp --size 17000x1", "limit of 16,383 px", "in .png"),
        ("synthesize grey.png -o out.png -r ~nobodys/r.yaml", "no such file", "Check the path"),
        ("synthesize grey.png -o out.gif", "cannot write this kind", ".png"),
        ("synthesize grey.png -o grey.png", "also the input", "Choose another name"),
        ("synthesize grey.png -o grey.png/out.png", "part of the path is a file", "Choose"),
        ("synthesize grey.png -o out.png --size 5by5", "'5by5'", "such as 512x256"),
        ("synthesize grey.png -o out.png --device gpu", "'gpu' cannot be used", "Use 'cpu'"),
        ("synthesize grey.png colour.png -o out.png --weights 1", "each exemplar, here 2", "give"),
        ("synthesize grey.png -o out.png --weights one", "not 'one'", "such as 0.7,0.3"),
        ("synthesize old.csv -o out.png", "old.csv: a CSV table holds no recipe", ".npz"),
        ("synthesize grey.png -o out.png --history out.txt", "cannot write this kind", ".csv"),
        ("synthesize grey.png -o colour.png --start colour.png", "also the input", "Choose"),
        ("synthesize grey.png -o out.png --start colour.png --size 9", "is 48x40", "Leave the"),
        ("interpolate grey.png colour.png -o out.png --frames 1", "not 1", "2 or more"),
        ("interpolate grey.png colour.png -o colour.png", "also the input", "Choose"),
        ("synthesize grey.png -o out.png --steps -2", "not -2", "whole number from 0"),
    ],
)
def test_wrong_input_gives_one_line_with_cause_and_repair(run, line, cause, repair):
    Path("old.csv").write_text("kept")
    Path("family.yaml").write_text("terms: [{family: gram.sub_xmulti}]")
    Path("key.yaml").write_text("terms: [{family: gram.*, wieght: 2}]")
    Path("parameter.yaml").write_text("terms: [{family: gram.*, params: {levls: 2}}]")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    output = run(line, code=2)
    # If the first image has to compile the kernels, that is slow enough for a line of progress.
    (message,) = (text for text in output.err.splitlines() if not text.startswith("measuring"))
    assert cause in message
    assert repair in message
    assert output.out == ""
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_train_and_sample_write_what_the_library_draws(run):
    statreg.save_image(photograph(1, 40, 48), "deep.png", depth=16)
    assert (
        "after 3 steps" in run("train deep.png -o g.safetensors --steps 3 --size 32 --seed 2").out
    )
    run("sample g.safetensors -o one.png")
    run("sample g.safetensors -o out/many.png --size 50x20 --seed 4 --count 2")
    generator = statreg.train(statreg.load_image("deep.png"), steps=3, size=(32, 32), seed=2)
    for name, size, seed in [
        ("one", None, 0),
        ("out/many-4", (20, 50), 4),
        ("out/many-5", (20, 50), 5),
    ]:
        expected = generator.sample(size, seed=seed)
        assert (statreg.load_image(f"{name}.png") - expected).abs().max() < 0.51 / 65535


def test_an_interrupted_training_keeps_its_generator(run, monkeypatch):
    def advance(step, *_):
        if step == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr("statreg.cli.display.progress", lambda *_: nullcontext(advance))
    run("train grey.png -o g.safetensors --size 32", code=130)
    assert statreg.load_generator("g.partial.safetensors").origin.steps == 2


@pytest.mark.slow
def test_score_gives_each_score_and_each_familys_error(run, weights):
    line = "score colour.png colour.png grey.png -r ps --scores copied"
    line += f" --param vgg_loss.weights={weights('vgg')}"
    report = json.loads(run(f"{line} --json").out)
    x, y = statreg.load_image("colour.png"), statreg.load_image("grey.png").expand(1, 3, -1, -1)
    assert report["colour.png"]["scores"] == {"copied": 1, "vgg_loss": 0}
    assert report["grey.png"] == {
        "scores": {
            "copied": 0,
            "vgg_loss": statreg.score("vgg_loss", x, y, weights=weights("vgg")),
        },
        "errors": statreg.compose("ps", x).errors(y),
    }
    rows = [row.split() for row in run(line).out.splitlines()]
    assert rows[:2] == [["score", "colour.png", "grey.png"], ["copied", "1.00", "0.00"]]


def test_a_score_that_cannot_be_had_is_left_out_unless_it_was_asked_for(run, monkeypatch, caplog):
    def unavailable(*_, **__):
        raise statreg.InputError("no weights.")

    monkeypatch.setattr("statreg_deep.activations.loaded", unavailable)
    monkeypatch.setattr("statreg_deep.dino._loaded", unavailable)
    report = json.loads(run("score grey.png grey.png -r gotex_patch --json").out)["grey.png"]
    networks = dict.fromkeys(["dino", "moments", "vgg_loss"])
    assert report["scores"] == {"copied": 1, "layout": pytest.approx(1), **networks}
    assert list(report["errors"]) == ["patch.pyramid"]
    assert "left out vgg_loss: no weights." in caplog.text
    assert (
        run("score grey.png grey.png --scores moments", code=2).err
        == "error: moments: no weights.\n"
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("analyze grey.png -r gotex_patch -o s.npz", "point clouds, which cannot be saved"),
        ("interpolate grey.png grey.png -r gotex_patch -o s.png", "which cannot be mixed"),
        ("train grey.png -o s.png", "End it in .safetensors"),
        ("sample grey.png -o s.png", "Give a .safetensors file from `statreg train`"),
        ("sample absent.safetensors -o s.png", "no such file"),
        ("score grey.png grey.png --param weights=x", "--param takes SCORE.NAME=VALUE"),
        ("score grey.png grey.png --param copied.windw=8", "Did you mean 'window'"),
    ],
)
def test_wrong_uses_of_clouds_generators_and_scores_are_explained(run, line, message):
    assert message in run(line, code=2).err
    assert not list(Path().glob("s.*"))
