"""The loss's overall size does not matter, and a run that gains nothing is no success."""

import json
from pathlib import Path

import pytest
import torch

import statreg
from support import noise, photograph, relative_error

X = photograph(1, 32, 32)
SOLVERS = ["lbfgs", "adam", {"name": "whitened_lbfgs", "warm_up": 2, "probes": 8}]
OVERSHOOTING = {
    "extends": "gram",
    "solver": {"name": "adam", "learning_rate": 100, "range": "none"},
}


def weighted(weight, solver="lbfgs"):
    return {"terms": [{"family": "gram.*", "weight": weight}], "solver": solver}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_noise_that_has_the_statistics_already_is_no_failure(caplog):
    term = {"family": "gram.lowpass", "params": {"levels": 1}}
    result = statreg.synthesize(photograph(1, 2, 2) + 0.01 * noise(1, 1, 2, 2), {"terms": [term]})
    assert 0 < result.loss < 1e-12
    assert "noise has these statistics already" in caplog.text


@pytest.mark.parametrize("solver", SOLVERS, ids=str)
@pytest.mark.parametrize("weight", [4.0**33, 4.0**63, 4.0**300, 4.0**-20, 4.0**-80])
def test_a_weight_on_all_terms_changes_only_the_reported_loss(solver, weight):
    """Powers of four, which round nothing: from 1e-48 to 4e180."""
    usual, own = (statreg.synthesize(X, weighted(w, solver), steps=6) for w in (1, weight))
    assert relative_error(own.image, usual.image) < 1e-4
    assert [value / weight for value in own.history] == pytest.approx(usual.history, rel=1e-3)
    assert own.loss / weight == pytest.approx(usual.loss, rel=1e-3)


def test_such_a_run_resumes():
    def stop(step, *_):
        if step == 2:
            raise KeyboardInterrupt

    options = {"steps": 5, "checkpoint": statreg.Checkpoint("run.safetensors", resume=True)}
    with pytest.raises(KeyboardInterrupt):
        statreg.synthesize(X, weighted(1e38), progress=stop, **options)
    resumed = statreg.synthesize(X, weighted(1e38), **options)
    assert resumed.history == statreg.synthesize(X, weighted(1e38), steps=5).history


def test_a_run_that_is_no_better_than_its_noise_fails():
    with pytest.raises(
        statreg.SynthesisFailed, match="no better than its starting noise"
    ) as failure:
        statreg.synthesize(X, OVERSHOOTING, steps=3)
    result = failure.value.result
    assert result.loss == result.history[0] < min(result.history[1:])


def test_so_does_one_whose_loss_changes_as_it_goes():
    recipe = {"extends": "gotex_patch", "solver": OVERSHOOTING["solver"]}
    with pytest.raises(statreg.SynthesisFailed):
        statreg.synthesize(X, recipe, steps=3)


def test_from_a_given_start_it_is_a_warning(caplog):
    start = X + noise(*X.shape) / 100
    assert statreg.synthesize(X, OVERSHOOTING, steps=3, start=start).image.equal(start)
    assert "no step improved on the starting image" in caplog.text


def test_a_run_that_turns_nan_fails_and_names_the_term(own_registry):
    @statreg.register
    class Late(statreg.Family):
        name, calls = "demo.late", 0

        def count(self, shape):
            return 1

        def compute(self, image):
            self.calls += 1
            return image.diff().square().mean((2, 3)) * (torch.nan if self.calls > 6 else 1)

    with pytest.raises(statreg.SynthesisFailed, match=r"after [1-9] steps.*demo\.late") as failure:
        statreg.synthesize(X, {"terms": [{"family": "demo.late"}], "solver": "adam"})
    assert failure.value.result.stop is statreg.Stop.NOT_FINITE


def test_so_does_one_whose_solver_does_not_notice(own_registry):
    @statreg.register
    class Blind(statreg.Solver):
        name = "blind"

        def solve(self, problem):
            for image in (problem.exemplar, problem.start * torch.nan):
                yield image, problem.loss(image).item()

    with pytest.raises(statreg.SynthesisFailed, match="the loss is not finite"):
        statreg.synthesize(X, weighted(1, "blind"))


def test_a_gain_in_the_last_digits_is_none():
    with pytest.raises(statreg.SynthesisFailed):
        statreg.synthesize(X, weighted(1, {"name": "adam", "learning_rate": 1e-7}), steps=3)


@pytest.mark.parametrize("reason", ["not finite", "no step lowers the loss any further"])
def test_a_stored_job_that_left_its_noise_as_it_was_is_done_again(reason):
    statreg.save_image(X, "x.png")
    keys = {"images": "x.png", "recipe": "gram", "steps": 3, "conditions": "full"}
    statreg.study(keys, "study")
    (job,) = Path("study/jobs").iterdir()
    earlier = {**json.loads(job.read_text()), "code": None, "steps": 0, "reason": reason}
    job.write_text(json.dumps(earlier))
    assert statreg.study(keys, "study").ran == 1


def test_a_failure_keeps_the_old_file_and_enters_no_mean(run):
    statreg.save_image(X, "x.png")
    Path("bad.yaml").write_text(str(OVERSHOOTING))
    Path("out.png").write_bytes(b"old")
    line = "synthesize x.png -r bad.yaml --steps 3 -o out.png --overwrite"
    assert "no better than" in run(line, code=2).err
    assert Path("out.png").read_bytes() == b"old"
    keys = {"images": "x.png", "recipe": "gram", "steps": 3}
    found = statreg.study({**keys, "conditions": ["full", {"recipe": "bad.yaml"}]}, "study")
    assert found.results["status"].tolist() == ["done", "failed"]
    assert found.summary["jobs"].tolist() == [1, 0]
