"""The baselines compute what statreg computes, so that timing them is fair."""

import subprocess
import sys
from pathlib import Path

import pytest
import torch

import statreg
from benchmarks import baselines, gpu, race
from benchmarks.__main__ import TABLES
from benchmarks.pictures import PICTURES
from benchmarks.timing import UNIT, Work, time_command, time_in_turn
from support import noise, photograph, relative_error

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("colours", "family"), [(1, "alpha.i"), (3, "alpha.c_reduced")])
def test_the_alpha_baseline_gives_the_same_values(colours, family):
    x = photograph(colours, 40, 48)
    theirs, ours = baselines.alpha_by_fft(x)(x), statreg.family(family).compute(x)
    assert relative_error(theirs.sort().values, ours.sort().values) < 1e-5


def test_the_gram_baseline_gives_the_same_values():
    x = photograph(3, 40, 48)
    names = [name for name in statreg.families() if name[:5] == "gram." and "marginal" not in name]
    ours = torch.cat([statreg.family(name, sampling="full").compute(x) for name in names], dim=1)
    assert (
        relative_error(baselines.gram_at_full_size(x)(x).sort().values, ours.sort().values) < 1e-5
    )


def test_the_dense_baseline_gives_the_same_errors():
    x, y = photograph(1, 64, 64), photograph(1, 64, 64).mT
    ours = torch.cat([*statreg.compose("foveated", x).residuals(y).values()], dim=1)
    assert relative_error(baselines.foveated_dense(x)(y), ours) < 1e-4


def test_the_gotex_baseline_takes_the_same_steps():
    x, y = photograph(3, 40, 48, torch.float64), noise(1, 3, 32, 32, dtype=torch.float64)
    theirs, ours = baselines.gotex_by_matrix(x), statreg.compose("gotex_patch", x)
    for _ in range(2):
        assert theirs(y).item() == pytest.approx(ours.advance(y).item(), rel=1e-9)


@pytest.mark.exhaustive
def test_the_race_is_judged_by_plenoptics_loss(tmp_path):
    statreg.save_image(photograph(1, 128, 128), tmp_path / "x.png")
    theirs = race.run_plenoptic(tmp_path / "x.png", steps=2)
    ours = race.run_statreg(tmp_path / "x.png", theirs.loss)
    assert 0 < ours.loss < theirs.loss
    assert ours.steps == 200


@pytest.mark.exhaustive
def test_plenoptic_and_a_recipe_are_measured_in_another_process():
    times = time_in_turn([UNIT, Work("gram", 1, 64)], rounds=1, shared=True)
    assert all(timing.seconds > 0 and timing.peak_bytes > 0 for timing in times.values())
    assert len(times) == 2


@pytest.mark.exhaustive
def test_the_table_of_a_gpu_runs_on_any_device():
    assert len(list(gpu.rows_on("cpu", 128, 3, 2))) == 12


def test_a_command_is_charged_with_the_memory_of_its_children():
    child = "import time; held = b'x' * 10**8; time.sleep(1.5)"
    parent = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])"
    assert 1e8 < time_command([sys.executable, "-c", parent]).peak_bytes < 2e8
    with pytest.raises(subprocess.CalledProcessError):
        time_command([sys.executable, "-c", "raise SystemExit(3)"])


def test_the_docs_name_every_table_and_show_only_pictures_that_it_draws():
    docs = Path(__file__).parents[1] / "docs"
    text = "".join((docs / f"{n}.md").read_text("utf-8") for n in ("benchmarks", "findings"))
    assert [name for name in TABLES if f"`{name}`" not in text] == ["human"]  # as in scores.md
    pictures = {path.name for path in docs.iterdir() if path.suffix in (".png", ".jpg")}
    assert {*pictures, "gallery"} == {*PICTURES}
