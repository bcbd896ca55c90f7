"""L-BFGS on about the logarithm of a skewed image."""

from itertools import islice

import pytest
import torch

import statreg
from statreg import Problem
from statreg.synthesis import RelativeLBFGS
from support import noise

GAUSSIAN = noise(1, 1, 40, 40, dtype=torch.float64)


def after(steps, loss, start, lower=-torch.inf):
    limits = (torch.tensor(end, dtype=torch.float64) for end in (lower, torch.inf))
    return list(islice(RelativeLBFGS().solve(Problem(loss, start, start, *limits, steps)), steps))[
        -1
    ][0]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_step_is_larger_on_the_peaks_whichever_way_they_point(sign):
    start = sign * GAUSSIAN.exp()
    moved = (after(1, lambda image: (image - start - 1e-3).mean() ** 2, start) - start).abs()
    assert moved[GAUSSIAN > 1].min() > 20 * moved[GAUSSIAN < -1].max()


@pytest.mark.parametrize("start", [GAUSSIAN, (0.5 * GAUSSIAN).exp(), (GAUSSIAN - 2).relu()])
def test_it_reaches_values_beyond_the_start_and_keeps_to_the_range(start):
    target, lower = start - 0.5, start.min().item() - 0.2
    image = after(300, lambda own: (own - target).square().sum(), start, lower)
    assert (image - target.clamp(min=lower)).abs().max() < 1e-3


def test_a_resumed_run_ends_as_an_unbroken_one(tmp_path):
    def interrupt(step, *_):
        if step == 6:
            raise KeyboardInterrupt

    x, path = GAUSSIAN.exp().float(), tmp_path / "c.safetensors"
    with pytest.raises(KeyboardInterrupt):
        statreg.synthesize(
            x, "scattering", steps=10, checkpoint=statreg.Checkpoint(path), progress=interrupt
        )
    resumed = statreg.synthesize(
        x, "scattering", steps=10, checkpoint=statreg.Checkpoint(path, True)
    )
    assert resumed.image.equal(statreg.synthesize(x, "scattering", steps=10).image)


def test_saved_statistics_take_the_same_stages(caplog):
    x = GAUSSIAN.exp().float()
    saved = statreg.synthesize(statreg.analyze(x, "scattering"), steps=10)
    assert saved.history[:2] == pytest.approx(
        statreg.synthesize(x, "scattering", steps=10).history[:2], rel=1e-3
    )
    assert not caplog.text
