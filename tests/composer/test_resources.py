import re

import numpy as np
import pytest
import torch

import statreg
from statreg.composer import Mix, resources as forecasting
from statreg.recipe import load_recipe
from support import noise

RECIPE = {"terms": [{"family": "demo.greedy"}], "solver": {"history": 1}}


@pytest.fixture(autouse=True)
def largest(own_registry, monkeypatch):
    """The most pixels that a family has seen, which holds 400 bytes and takes 1 ms for each."""
    seen, clock = [0], [0.0]
    monkeypatch.setattr(forecasting, "perf_counter", lambda: clock[0])

    @statreg.register
    class Greedy(statreg.Family):
        name = "demo.greedy"

        def count(self, shape):
            return 2

        def compute(self, image):
            seen[0] = max(seen[0], image[0, 0].numel())
            clock[0] += image[0, 0].numel() / 1000
            held = image.new_empty(100, image[0, 0].numel())
            return torch.cat([image.mean((2, 3)), image.var((2, 3))], 1) + held[:0].sum()

    return seen


def test_the_forecast_is_what_the_family_is_known_to_take():
    ahead = forecasting.forecast(
        load_recipe(RECIPE), Mix.of(noise(1, 1, 64, 64)), (3000, 4000), steps=1000
    )
    assert 400 < ahead.memory / 12e6 < 480
    assert 1 < ahead.seconds / (1000 * 12e6 / 1000) < 1.5


def test_what_cannot_fit_is_refused_before_any_large_image_is_measured(largest, monkeypatch):
    monkeypatch.setenv("STATREG_MEMORY_GB", "2")
    pattern = r"4000x3000 px.*at least 5\.\d GB.*roughly \d+ days.*limit of 2\.0 GB.*resize or crop"
    with pytest.raises(statreg.InputError, match=pattern):
        statreg.synthesize(noise(1, 1, 64, 64), RECIPE, size=(3000, 4000))
    with pytest.raises(statreg.InputError, match=r"over this machine's limit"):
        statreg.train(noise(1, 1, 64, 64), RECIPE, size=(1000, 1000), batch=12)
    assert largest == [256**2]


@pytest.mark.parametrize(
    "line", ["analyze big.npy -o s.npz", "score big.npy big.npy", "synthesize big.npy -o s.npy"]
)
def test_every_command_refuses_such_an_exemplar_and_takes_a_part_of_it(
    run, tmp_path, monkeypatch, line
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STATREG_MEMORY_GB", "0.1")
    np.save("big.npy", noise(600, 600).numpy())
    (tmp_path / "r.yaml").write_text("{terms: [{family: demo.greedy}], solver: {steps: 1}}")
    line += " -r r.yaml" + " --scores none" * line.startswith("score")
    said = run(line, code=2).err
    assert "limit of 0.1 GB" in said
    assert said.endswith(f"See --resize, --crop{', --size' * line.startswith('synthesize')}.\n")
    if not line.startswith("score"):
        run(f"{line} --crop 100")


def test_a_camera_sized_image_gets_its_estimate_before_the_work(largest, caplog):
    def progress(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        statreg.synthesize(noise(1, 1, 1200, 1800), RECIPE, steps=10, progress=progress)
    (warning,) = caplog.messages
    assert re.search(r"1800x1200 px.*roughly \d+ hours.*crop the exemplar to about 512 px", warning)


def test_a_recipe_that_needs_large_images_gets_a_larger_trial(monkeypatch):
    def count(self, shape):
        if shape[1] <= 128:
            raise statreg.InputError("too small.")
        return 2

    monkeypatch.setattr(type(statreg.family("demo.greedy")), "count", count)
    monkeypatch.setenv("STATREG_MEMORY_GB", "2")
    with pytest.raises(statreg.InputError, match=r"at least 5\.\d GB"):
        statreg.synthesize(noise(1, 1, 200, 200), RECIPE, size=(3000, 4000))


def test_ctrl_c_in_the_trial_ends_it_all(largest, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(statreg.Batch, "evaluate", interrupt)
    with pytest.raises(KeyboardInterrupt):
        statreg.synthesize(noise(1, 1, 600, 600), RECIPE)
    assert largest == [128**2]


def test_a_small_job_has_no_trial(largest):
    statreg.synthesize(noise(1, 1, 40, 40), RECIPE, steps=1)
    assert largest == [1600]
