"""Coarse-to-fine stages: their plan, and what a run says of those that it leaves out."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import signal

import statreg
from statreg.composer import Mix
from statreg.recipe import load_recipe
from statreg.synthesis import Request, plan as planning
from statreg.transforms import resampled
from support import noise, photograph, relative_error

STAGES = [{"shrink": 4, "share": 2}, {"shrink": 2}, {"shrink": 2, "patches": 5}, {"patches": 3}]
GRAM = {"family": "gram.*", "params": {"levels": 2}}


def recipe(stages=STAGES, term=GRAM, **solver):
    return {"terms": [term], "solver": {"stages": stages, **solver}}


def planned(exemplar, steps=10, size=None, start=None, **keys):
    asked = load_recipe(recipe(**keys))
    return planning.plan(Request.of(Mix.of(exemplar), asked, steps=steps, size=size, start=start))


def plan(exemplar, **options):
    """Each stage's size, steps, and side of patches."""
    return [
        (s.size, s.steps, s.operations[0].operator.side if s.operations else None)
        for s in planned(exemplar, **options).stages
    ]


def test_steps_are_shared_out_and_the_last_stage_always_has_one():
    x = photograph(1, 128, 130)
    assert plan(x) == [
        ((32, 32), 4, None),
        ((64, 65), 2, None),
        ((64, 65), 2, 5),
        ((128, 130), 2, 3),
    ]
    assert plan(x, steps=1) == [((128, 130), 1, 3)]
    assert plan(x, steps=0) == [((128, 130), 0, None)]


@pytest.mark.parametrize(
    "keys",
    [
        {"size": (128, 100)},
        {"term": {"family": "alpha.mean", "params": {"boundary": "window"}}},
    ],
)
def test_a_stage_shrinks_no_further_than_the_output_and_the_terms_allow(keys):
    first = plan(photograph(1, 128, 128), **keys)[0]
    assert (first[0][0], first[1]) == (64, 6)


def test_a_pattern_that_shrinking_would_erase_keeps_its_size():
    x = (torch.arange(128) + torch.arange(128)[:, None]).remainder(2).float()[None, None]
    assert {size for size, *_ in plan(x)} == {(128, 128)}


def test_a_mix_has_the_stages_of_one_image():
    x = photograph(1, 128, 128)
    assert plan([x, x.mT]) == plan(x)
    assert planned([x, x.mT]).warnings == []


def test_planning_measures_nothing_and_says_nothing(own_registry, caplog):
    @statreg.register
    class Untouchable(statreg.Family):
        name = "demo.untouchable"

        def count(self, shape):
            return 1

        def compute(self, image):
            pytest.fail("it was measured")

    state = torch.get_rng_state()
    assert planned(photograph(1, 64, 64), term={"family": "demo.untouchable"}).warnings
    assert caplog.messages == []
    assert torch.get_rng_state().equal(state)


X = photograph(1, 128, 128)
LEFT_OUT = {
    "start": ({"start": X.flip(2)}, "the recipe's stages because the run starts from a given"),
    "no steps": ({"steps": 0}, "the recipe's stages because the run has no steps"),
    "few steps": ({"steps": 2}, "stages 1 and 3 because 2 steps are too few"),
    "small": ({"size": (100, 100)}, "shrinking by 4 (stage 1) because a side would fall under 32"),
    "constant": ({"exemplar": X * 0}, "the recipe's stages because the exemplar is constant"),
    "strength": ({"recipe": recipe([{"strength": 0.5}])}, "'strength' (stage 1) because it goes"),
    "term": (
        {"recipe": {"terms": [GRAM, {"family": "ps.colour_lowpass"}]}},
        "ps.colour_lowpass because there are no such statistics of this grey image",
    ),
}


@pytest.mark.parametrize(("options", "sentence"), LEFT_OUT.values(), ids=LEFT_OUT)
def test_what_is_left_out_is_one_warning_and_stands_in_the_record(caplog, options, sentence):
    result = statreg.synthesize(**{"exemplar": X, "recipe": recipe(), "steps": 5, **options})
    (warning,) = caplog.messages
    assert warning.startswith(f"left out {sentence}")
    assert result.provenance["left_out"] == [warning]


def test_saved_statistics_say_that_they_take_no_stages(caplog):
    made = statreg.synthesize(statreg.analyze(X, recipe()), steps=5).provenance
    assert caplog.messages == [
        "left out shrinking by 4 (stage 1), shrinking by 2 (stages 2 and 3) and patch.transport "
        "(stages 3 and 4) because saved statistics do not hold the exemplar's image."
    ]
    assert made["ran"]["stages"] == [{"size": [128, 128], "operators": [], "steps": 5}]
    assert "stages" not in made["recipe"]["solver"]


def test_so_does_a_training(caplog):
    asked = recipe(match_histogram=True)
    made = statreg.train(X, asked, steps=0, size=(32, 32)).origin.provenance
    (warning,) = caplog.messages
    assert "the recipe's stages and match_histogram (the finish) because training" in warning
    assert made["left_out"] == [warning]
    assert "stages" not in made["recipe"]["solver"]


def test_the_record_holds_what_ran(run, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(X, "x.png")
    Path("r.yaml").write_text(str(recipe(match_histogram=True)))
    run("synthesize x.png -r r.yaml --steps 5 -o out.png")
    record = json.loads(Path("out.png.statreg.json").read_text())
    patches = [[{"name": "patch.transport", "side": side, "strength": 1}] for side in (5, 3)]
    assert record["ran"] == {
        "start": [{"name": "noise"}],
        "stages": [
            {"size": [32, 32], "operators": [], "steps": 2},
            {"size": [64, 64], "operators": [], "steps": 1},
            {"size": [64, 64], "operators": patches[0], "steps": 1},
            {"size": [128, 128], "operators": patches[1], "steps": 1},
        ],
        "finish": [{"name": "match_histogram"}],
    }
    assert record["left_out"] == caplog.messages == []


@pytest.mark.parametrize("colours", [1, 3])
def test_no_built_in_recipe_warns_of_a_usual_image(colours):
    mix = Mix.of(photograph(colours, 256, 256))
    for name in ("default", "ps", "ps_projection", "gram_structured", "gram_unstructured", "wph"):
        assert planning.plan(Request.of(mix, load_recipe(name))).warnings == [], name


def test_a_start_goes_through_the_stages_if_the_recipe_asks(caplog):
    start, asked = X.roll(40, 3), recipe(stages_with_start=True)
    result = statreg.synthesize(X, asked, steps=5, start=start)
    assert [stage["size"][0] for stage in result.provenance["ran"]["stages"]] == [32, 64, 64, 128]
    assert caplog.messages == []
    coarse = [resampled(image, (16, 16)).flatten() for image in (result.image, start)]
    assert torch.stack(coarse).corrcoef()[0, 1] > 0.8


def test_a_start_is_not_shrunk_or_replaced():
    x, start = photograph(1, 64, 64), noise(1, 1, 64, 64) / 9 + 0.5
    staged, plain = (statreg.synthesize(x, recipe(s), steps=5, start=start) for s in (STAGES, []))
    assert torch.equal(staged.image, plain.image)


def test_a_stage_of_no_steps_only_moves_patches_by_its_strength():
    x = photograph(1, 40, 40)
    none, part, whole = (
        statreg.synthesize(x, recipe([{}, *last]), steps=3).image
        for last in ([], *([{"share": 0, "patches": 3, "strength": s}] for s in (0.25, 1)))
    )
    assert relative_error(part - none, 0.25 * (whole - none)) < 1e-4
    assert (whole - none).std() > x.std() / 10


def test_every_step_is_reported_and_recorded_once():
    x, seen = photograph(3, 64, 70), []
    result = statreg.synthesize(
        x, recipe(), steps=10, size=(67, 64), progress=lambda *step: seen.append(step)
    )
    assert seen == [(step, 10, result.history[step]) for step in range(1, 11)]
    assert result.image.shape == (1, 3, 67, 64)
    assert result.loss == pytest.approx(result.history[-1], rel=1e-4)
    assert np.sum(list(result.term_history.values()), 0) == pytest.approx(result.history, rel=1e-4)


def test_ctrl_c_in_a_coarse_stage_leaves_an_image_of_the_full_size():
    def progress(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        statreg.synthesize(photograph(3, 64, 70), recipe(), steps=10, progress=progress)
    assert (stop.value.result.steps, stop.value.result.image.shape) == (1, (1, 3, 64, 70))


@pytest.mark.parametrize("value", [0, 1])
def test_a_flat_or_nearly_flat_exemplar_gives_a_finite_result_like_it(value):
    x = torch.zeros(1, 1, 64, 64)
    x[..., 0, 0] = value
    image = statreg.synthesize(x, recipe(), steps=10).image
    assert image.isfinite().all()
    assert (image.std() > 0) == bool(value)


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ([{"shrink": 2}], "the last steps make the result"),
        ([{}, {"patch": 5}], "stage 2: unknown key 'patch'. Did you mean 'patches'"),
        ([{"share": 0}], "no stage takes any steps"),
        ([{"strength": 2}], "stage 1: 'strength'"),
        ([4], "stage 1: expected `key: value`"),
    ],
)
def test_wrong_stages_are_named(stages, message):
    with pytest.raises(statreg.InputError, match=message):
        load_recipe(recipe(stages))


@pytest.mark.parametrize("size", [(11, 15), (45, 70)])
def test_resizing_is_scipys_fourier_resampling(size):
    x = photograph(1, 33, 35, torch.float64)
    expected = signal.resample(signal.resample(x, size[0], axis=2), size[1], axis=3)
    assert relative_error(resampled(x, size), torch.from_numpy(expected)) < 1e-12


def test_an_odd_factor_that_does_not_fit_gives_way_to_two():
    assert plan(photograph(1, 80, 80), stages=[{"shrink": 3}, {}])[0] == ((40, 40), 5, None)


def test_the_result_has_the_full_size_after_shrunk_patches():
    stages = [{}, {"shrink": 2, "patches": 3, "share": 0}, {"share": 0}]
    x = photograph(1, 67, 81)
    assert statreg.synthesize(x, recipe(stages), steps=2).image.shape == x.shape


def test_the_loss_before_matching_is_that_of_the_recipe_without_it():
    x, plain = photograph(1, 64, 64), recipe()
    matching = {**plain, "solver": {**plain["solver"], "match_histogram": True}}
    without, matched = (statreg.synthesize(x, each, steps=5) for each in (plain, matching))
    assert without.loss_before_matching is None
    assert matched.loss_before_matching == without.loss != matched.loss
