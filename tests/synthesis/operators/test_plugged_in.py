"""A stranger's operator: in any place of a run, in workers, and across a resume."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import pytest
import torch
from pydantic import Field

import statreg
from statreg.recipe import load_recipe
from support import photograph, read_table

X = photograph(3, 64, 66)
TERMS = [{"family": "pixel.*"}]


def recipe(**solver):
    return {"terms": TERMS, "solver": {"steps": 4, **solver}}


@pytest.fixture(autouse=True)
def calls(own_registry, tmp_path, monkeypatch):
    """(tag, the image's shape, the exemplars' shapes, a draw of each generator)"""
    monkeypatch.chdir(tmp_path)
    calls = []

    @statreg.register
    @dataclass(frozen=True)
    class Jitter(statreg.Operator):
        """Adds a little noise."""

        name = "demo.jitter"
        tag: Annotated[int, Field(ge=0)] = 0
        file: Path | None = None

        def apply(self, image, context):
            shapes = [tuple(x.zero_().shape[2:]) for x in context.exemplars]
            draws = torch.rand(image.shape, generator=context.generator), context.rng.random()
            calls.append((self.tag, tuple(image.shape), shapes, draws[0].sum().item(), draws[1]))
            return image.add_((draws[0] - draws[1]) / 50)

    return calls


def jitter(tag):
    return {"name": "demo.jitter", "tag": tag}


EVERYWHERE = recipe(
    start_operators=[jitter(1)],
    stages=[{"shrink": 2, "operators": [jitter(2), jitter(3)]}, {"operators": jitter(4)}],
    finish_operators=[jitter(5)],
)


def test_it_runs_at_the_start_in_each_stage_and_at_the_finish(calls):
    result = statreg.synthesize(X, EVERYWHERE)
    half, whole = ((1, 3, 32, 33), [(32, 33)]), ((1, 3, 64, 66), [(64, 66)])
    assert [call[:3] for call in calls] == [(n, *(half if n < 4 else whole)) for n in range(1, 6)]
    assert len({draw for call in calls for draw in call[3:]}) == 10
    assert result.provenance["ran"]["start"] == [{"name": "noise"}, jitter(1)]
    assert result.loss_before_matching == pytest.approx(result.history[-1], rel=1e-4)
    assert X.amin() <= result.image.amin() < result.image.amax() <= X.amax()
    # It wrote to its image and zeroed its exemplars, which were copies.
    assert result.errors == statreg.compose(EVERYWHERE, X).errors(result.image)
    assert statreg.synthesize(X, result.provenance["recipe"]).image.equal(result.image)
    assert not statreg.synthesize(X, EVERYWHERE, seed=1).image.equal(result.image)


@pytest.mark.parametrize("at", [1, 2, 3])
def test_a_resumed_run_ends_as_an_unbroken_one(at):
    def stop(step, *_):
        if step == at:
            raise KeyboardInterrupt

    checkpoint = statreg.Checkpoint("run.safetensors", resume=True)
    with pytest.raises(KeyboardInterrupt):
        statreg.synthesize(X, EVERYWHERE, checkpoint=checkpoint, progress=stop)
    resumed = statreg.synthesize(X, EVERYWHERE, checkpoint=checkpoint)
    unbroken = statreg.synthesize(X, EVERYWHERE)
    assert resumed.image.equal(unbroken.image)
    assert resumed.provenance == unbroken.provenance


def test_one_that_needs_the_image_is_left_out_of_saved_statistics_once(calls, caplog):
    saved = statreg.analyze(X, recipe())
    asked = recipe(stages=[{"operators": jitter(1)}] * 2, finish_operators=jitter(2))
    made = statreg.synthesize(saved, asked).provenance
    reason = "because saved statistics do not hold the exemplar's image."
    assert caplog.messages == [f"left out demo.jitter {reason}"]
    assert made["left_out"] == [f"left out demo.jitter (stages 1 and 2, the finish) {reason}"]
    assert "demo.jitter" not in str(made["ran"])
    assert calls == []


def test_one_that_replaces_the_image_stands_for_the_noise_but_not_for_a_given_start(caplog):
    @statreg.register
    class Flipped(statreg.Operator):
        name, replaces_image = "demo.flipped", True

        def apply(self, image, context):
            return context.exemplars[0].flip(2)

    asked = recipe(start_operators="demo.flipped", steps=0)
    assert statreg.synthesize(X, asked).image.equal(X.flip(2))
    assert statreg.synthesize(X, asked, start=X.flip(3)).image.equal(X.flip(3))
    assert "(the start) because it would replace the given starting image" in caplog.text
    saved = statreg.analyze(X, asked)
    assert statreg.synthesize(saved).image.equal(statreg.synthesize(saved, recipe(steps=0)).image)


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ({"stages": [{}, {"operators": "demo.jiter"}]}, "stage 2: unknown operator.*'demo.jitter'"),
        ({"finish_operators": jitter(-1)}, "finish_operators: demo.jitter parameter 'tag' should"),
        ({"start_operators": {"name": "noise", "contrst": 2}}, "Did you mean 'contrast'"),
        ({"stages": [{"operators": [{"tag": 1}]}]}, "stage 1: the key 'name' is missing"),
        ({"stages": [{"operators": [3]}]}, "An operator is a name"),
    ],
)
def test_its_name_and_parameters_are_checked_when_the_recipe_is_read(solver, message):
    with pytest.raises(statreg.InputError, match=message):
        load_recipe(recipe(**solver))


def test_its_paths_start_at_the_recipes_folder(tmp_path):
    Path("sub").mkdir()
    asked = recipe(finish_operators={"name": "demo.jitter", "file": "mask.png"})
    Path("sub/r.yaml").write_text(str(asked))
    assert tmp_path / "sub" / "mask.png" in load_recipe({"extends": "sub/r.yaml"}).files


@pytest.mark.parametrize(
    ("wrong", "got"),
    [
        (lambda image: None, "NoneType"),
        (lambda image: image[..., 1:], r"shape \(1, 3, 64, 65\)"),
        (lambda image: image / 0, "NaN or infinite values"),
        (lambda image: (255 * image).byte(), "values of torch.uint8"),
    ],
)
def test_a_wrong_result_is_laid_at_its_door(wrong, got):
    @statreg.register
    class Wrong(statreg.Operator):
        name = "demo.wrong"

        def apply(self, image, context):
            return wrong(image)

    with pytest.raises(statreg.InputError, match=f"the operator demo.wrong returned {got}.*Mend"):
        statreg.synthesize(X, recipe(stages=[{"operators": "demo.wrong"}]))


def test_it_is_listed(run):
    rows = [line.split(maxsplit=2) for line in run("list").out.splitlines()]
    names = [row[0] for row in rows if row]
    own = names[names.index("OPERATOR") + 1 : names.index("POOLING")]
    assert own == [
        "demo.jitter",
        "match_histogram",
        "match_spectrum",
        "noise",
        "patch.fill",
        "patch.transport",
        "scramble_phase",
    ]


def test_a_solvers_own_parameter_may_be_called_start():
    @statreg.register
    @dataclass
    class Annealing(statreg.Solver):
        name = "demo.annealing"
        start: float = 1
        finish: float = 0

        def solve(self, problem):
            yield problem.exemplar, problem.loss(problem.exemplar).item()
            return f"it went from {self.start} to {self.finish}"

    result = statreg.synthesize(X, recipe(name="demo.annealing", start=3, finish=2))
    assert (result.stop, result.reason) == ("solver_ended", "it went from 3.0 to 2.0")


SCRIPT = """
import statreg

@statreg.register
class Blur(statreg.Operator):
    name = "demo.blur"

    def apply(self, image, context):
        return (image + image.roll(1, 2) + image.roll(1, 3)) / 3

if __name__ == "__main__":
    stages = [{}, {"share": 0, "operators": ["demo.blur"]}]
    terms = [{"family": "pixel.*"}]
    blurred = {"name": "blurred", "recipe": {"terms": terms, "solver": {"stages": stages}}}
    keys = {"images": "x.png", "recipe": {"terms": terms}, "steps": 3}
    statreg.study({**keys, "conditions": ["full", blurred]}, "out", workers=1)
"""


@pytest.mark.slow
def test_one_from_a_script_runs_in_a_studys_workers():
    statreg.save_image(X, "x.png")
    Path("script.py").write_text(SCRIPT)
    subprocess.run([sys.executable, "script.py"], check=True)
    plain, blurred = (statreg.load_image(f"out/{r['file']}") for r in read_table("out/results.csv"))
    expected = (plain + plain.roll(1, 2) + plain.roll(1, 3)) / 3
    assert (blurred - expected).abs().max() < 1.01 / 255
    assert (blurred - plain).std() > 0.01
