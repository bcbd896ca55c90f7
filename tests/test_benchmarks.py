"""The baselines compute what statreg computes, so that timing them is fair."""

import pytest
import torch

import statreg
from benchmarks import baselines, judge, race
from benchmarks.timing import UNIT, Work, time_in_turn
from support import noise, photograph, relative_error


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


def test_copying_is_told_from_new_texture():
    x = photograph(1, 88, 88)
    half = torch.cat([2 * x[..., 3:51, 5:61], noise(1, 1, 24, 56)], dim=2)
    assert judge.copied(x, half) == pytest.approx(2 / 4)
    assert judge.copied(x, judge.phase_randomized(x)) == 0


def test_the_race_is_judged_by_plenoptics_loss(tmp_path):
    statreg.save_image(photograph(1, 128, 128), tmp_path / "x.png")
    theirs = race.run_plenoptic(tmp_path / "x.png", steps=2)
    ours = race.run_statreg(tmp_path / "x.png", theirs.loss)
    assert 0 < ours.loss < theirs.loss
    assert ours.steps == 200


def test_plenoptic_and_a_recipe_are_measured_in_other_processes():
    times = time_in_turn([UNIT, Work("gram", 1, 64)], rounds=1)
    assert all(timing.seconds > 0 and timing.peak_bytes > 0 for timing in times.values())
    assert len(times) == 2
