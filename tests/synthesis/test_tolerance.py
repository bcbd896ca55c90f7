"""A term's tolerance, and the distance `apart`."""

import json
from pathlib import Path

import pytest
import torch
from torch.nn.functional import avg_pool2d

import statreg
from statreg.images import Sample
from support import noise, photograph

X = photograph(1, 64, 64)
TERMS = [{"family": "gram.marginal"}, {"family": "gram.sub_Xcolor", "params": {"levels": 2}}]


def test_apart_is_the_squared_miss_of_the_error():
    term = {"family": "gram.sub_Xcolor", "params": {"levels": 2}}
    y = X + 0.1 * noise(1, 1, 64, 64)
    (error,) = statreg.compose({"terms": [term]}, X).errors(y).values()
    loss = statreg.compose({"terms": [{**term, "distance": {"name": "apart", "error": 0.2}}]}, X)
    assert loss(y).item() == pytest.approx(
        loss.targets[0].values.numel() * (error - 0.2) ** 2, 1e-4
    )
    start = X.clone().requires_grad_()
    assert 0 < torch.autograd.grad(loss(start), start)[0].norm() < torch.inf


@pytest.mark.slow
def test_it_holds_one_group_away_and_matches_the_others(caplog):
    apart = {"family": "ps.magnitude", "distance": {"name": "apart", "error": 0.2}}
    image = statreg.synthesize(
        X, {"extends": "ps", "terms": [apart], "solver": "lbfgs"}, steps=150
    ).image
    errors = statreg.compose("ps", X).errors(image)
    assert errors.pop("ps.magnitude") == pytest.approx(0.2, rel=0.1)
    assert max(errors.values()) < 0.2 / 4
    assert "held at" not in caplog.text


@pytest.mark.slow
def test_the_change_is_spread_over_the_texture_and_not_put_into_blobs():
    brick = statreg.load_image(Sample.BRICK.path)[..., :128, :128]
    apart = {"family": "ps.magnitude", "distance": {"name": "apart", "error": 0.2}}
    result = statreg.synthesize(brick, {"extends": "ps", "terms": [apart]}, steps=200)

    def strongest_checkerboard(x):
        energies = avg_pool2d(x.diff(2, 2).diff(2, 3).square(), 8, 1)
        return energies.max() / energies.mean()

    assert strongest_checkerboard(result.image) < 1.25 * strongest_checkerboard(brick)
    assert result.errors["ps.magnitude"] == pytest.approx(0.2, rel=0.1)


def test_an_error_that_is_not_reached_is_said(caplog):
    apart = {"family": "gram.marginal", "distance": {"name": "apart", "error": 500}}
    statreg.synthesize(X, {"terms": [apart]}, steps=3)
    assert "gram.marginal was to be held at an error of 500, but ends at" in caplog.text


def test_the_projection_cannot_hold_anything_apart():
    apart = {"family": "ps.phase", "distance": {"name": "apart", "error": 0.2}}
    with pytest.raises(statreg.InputError, match=r"cannot hold ps\.phase apart"):
        statreg.synthesize(X, {"extends": "ps_projection", "terms": [apart]})


def test_a_run_stops_at_the_first_step_that_meets_its_tolerance(caplog):
    result = statreg.synthesize(X, {"terms": TERMS, "tolerance": 0.05}, steps=100)
    assert (result.stop, result.missed) == (statreg.Stop.TOLERANCE_MET, {})
    assert max(statreg.compose({"terms": TERMS}, X).errors(result.image).values()) <= 0.05
    assert not caplog.text
    sooner = statreg.synthesize(X, {"terms": TERMS, "tolerance": 0.05}, steps=result.steps - 1)
    assert sooner.missed
    assert all(f"{name} (" in caplog.text for name in sooner.missed)


def test_a_terms_own_tolerance_counts_before_the_recipes():
    terms = [{**TERMS[0], "tolerance": float("inf")}, {**TERMS[1], "tolerance": 1e-9}]
    result = statreg.synthesize(X, {"terms": terms, "tolerance": 10}, steps=3)
    assert list(result.missed) == ["gram.sub_Xcolor"]


def test_it_is_measured_on_the_file(run, tmp_path, monkeypatch, caplog):
    """Rounding to eight bits is coarse for an exemplar of a few grey levels."""
    monkeypatch.chdir(tmp_path)
    statreg.save_image(0.5 + X / 40, "faint.png")
    Path("close.yaml").write_text(json.dumps({"terms": TERMS[1:], "tolerance": 0.003}))
    faint = statreg.load_image("faint.png")
    assert not statreg.synthesize(faint, "close.yaml", steps=60).missed
    run("synthesize faint.png -r close.yaml --steps 60 -o out.png")
    (error,) = statreg.compose("close.yaml", faint).errors(statreg.load_image("out.png")).values()
    assert f"gram.sub_Xcolor ({error:.2g}, over 0.003)" in caplog.text
    assert json.loads(Path("out.png.statreg.json").read_text())["unmet"]


def test_one_terms_tolerance_does_not_leave_the_others_unmatched_in_silence(caplog):
    statreg.synthesize(X, {"terms": [{**TERMS[0], "tolerance": 0.2}, TERMS[1]]}, steps=50)
    assert "terms without one are further off: gram.sub_Xcolor" in caplog.text
    apart = {**TERMS[0], "distance": {"name": "apart", "error": 0.2}, "tolerance": 0.2}
    assert statreg.synthesize(X, {"terms": [apart, TERMS[1]]}, steps=8).steps == 8


def test_an_entry_that_is_both_matched_and_held_apart_is_reported(caplog):
    apart = {**TERMS[0], "select": [0], "distance": {"name": "apart", "error": 0.2}}
    statreg.synthesize(X, {"terms": [TERMS[0], apart]}, steps=2)
    assert "two different targets" in caplog.text
