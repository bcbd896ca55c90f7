import json
from pathlib import Path

import pytest
import safetensors.torch
import torch

import statreg
from statreg.synthesis.generator import network
from support import photograph, relative_error

pytestmark = pytest.mark.slow

X = photograph(3, 64, 64)
STORED = Path(__file__).parents[1] / "stored" / "format1" / "generator.safetensors"


def quick(exemplar=X, recipe="gotex_patch", **options):
    return statreg.train(exemplar, recipe, **{"steps": 2, "size": (32, 32), **options})


@pytest.fixture(scope="module")
def trained():
    return quick(steps=250)


def test_training_lowers_the_error_of_unseen_samples_which_stay_varied(trained):
    loss = statreg.compose("gotex_patch", X)
    before, after = (g.sample((128, 128), seed=7) for g in (quick(steps=0), trained))
    assert loss.errors(after)["patch.pyramid"] < loss.errors(before)["patch.pyramid"] / 2
    pair = torch.cat([after, trained.sample((128, 128), seed=8)]).mean(1).flatten(1)
    assert pair.corrcoef()[0, 1] < 0.3
    assert (after.amin((2, 3)) >= X.amin((2, 3))).all()
    assert (after.amax((2, 3)) <= X.amax((2, 3))).all()


@pytest.mark.exhaustive
def test_it_trains_on_a_vector_recipe_too():
    x = photograph(1, 48, 48)
    loss = statreg.compose("gram", x)

    def typical_loss(steps):
        """That of a single sample this small varies tenfold with its noise."""
        generator = quick(x, "gram", steps=steps, size=(48, 48))
        return torch.stack([loss(generator.sample(seed=seed)) for seed in range(31)]).median()

    assert typical_loss(150) < typical_loss(0) / 2


@pytest.mark.parametrize("size", [(1, 1), (75, 101), (16, 600)])
def test_any_size_can_be_drawn(trained, size):
    assert trained.sample(size).shape == (1, 3, *size)


def test_pieces_join_and_samples_tile_without_a_seam(trained, monkeypatch):
    whole = trained.sample((96, 160))
    monkeypatch.setattr(network, "_PIECE", 32)
    assert relative_error(trained.sample((96, 160)), whole) < 1e-5
    assert (whole[..., 0] - whole[..., -1]).abs().mean() < 1.5 * whole.diff().abs().mean()


def test_seeds_fix_the_result_and_leave_the_callers_generator_alone():
    state = torch.get_rng_state()
    first, again, other = (quick(seed=seed, batch=2).sample() for seed in (1, 1, 2))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    assert torch.equal(torch.get_rng_state(), state)


def test_units_and_greyness_carry_over():
    x = photograph(1, 32, 32, torch.float64).expand(1, 3, 32, 32)
    plain, tiny = (quick(e).sample() for e in (x, 1e-5 * (x - 0.5)))
    torch.testing.assert_close(tiny / 1e-5 + 0.5, plain, rtol=0, atol=1e-6)
    assert torch.equal(plain, plain[:, :1].expand_as(plain))


def test_a_constant_exemplar_gives_the_constant():
    assert (quick(torch.full((1, 1, 32, 32), 0.25)).sample() == 0.25).all()


def test_an_interruption_carries_the_generator():
    def progress(step, steps, loss):
        if step == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        quick(steps=9, progress=progress)
    assert stop.value.result.origin.steps == 3


def test_a_saved_generator_draws_the_same(trained, tmp_path):
    statreg.save_generator(trained, tmp_path / "g.safetensors")
    loaded = statreg.load_generator(tmp_path / "g.safetensors")
    assert loaded.origin == trained.origin
    assert torch.equal(loaded.sample(seed=3), trained.sample(seed=3))


@pytest.mark.parametrize(
    ("header", "tensors", "message"),
    [
        ({"version": 9}, {}, "generator format 9 is newer than this statreg"),
        ({"format": "statistics"}, {}, "its format is 'statistics', not 'generator'"),
        ({"widths": []}, {}, "'widths' in its header is missing or damaged"),
        ({}, {"output.bias": torch.zeros(1000)}, "cannot be read"),
        ({}, {"colours": torch.full((3, 3), torch.nan)}, "its weights hold NaN"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(header, tensors, message, tmp_path):
    with safetensors.safe_open(STORED, "pt") as file:
        text = json.dumps(json.loads(file.metadata()["statreg"]) | header)
    state = safetensors.torch.load_file(STORED) | tensors
    safetensors.torch.save_file(state, tmp_path / "g.safetensors", {"statreg": text})
    with pytest.raises(statreg.InputError, match=f"g.safetensors: {message}"):
        statreg.load_generator(tmp_path / "g.safetensors")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": (16, 16)}, "sides of at least 32 px"),
        ({"batch": 0}, "batch must be a whole number from 1"),
        ({"learning_rate": -1}, "learning rate must be a number above 0"),
        ({"learning_rate": 1e12}, "the gradient is not finite at step 2"),
    ],
)
def test_a_wrong_option_is_explained(options, message):
    with pytest.raises(statreg.InputError, match=message):
        quick(**options)
