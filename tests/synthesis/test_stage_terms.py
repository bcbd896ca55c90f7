"""A stage's changes to the recipe's terms."""

import numpy as np
import pytest
import torch

import statreg
from statreg.recipe import load_recipe, with_changes
from statreg.synthesis import effort_by_step
from support import photograph

X = photograph(1, 64, 64)
BANDS = {"family": "gram.sub_Xori", "params": {"levels": 3}}
TERMS = [BANDS, {"family": "gram.marginal", "weight": 2}]
CHANGES = [{"family": "gram.sub_*", "params": {"levels": 1}}, {"family": "*.marginal", "weight": 3}]


def staged(*changes, terms=TERMS):
    return {"terms": terms, "solver": {"stages": [{"terms": own} for own in changes], "steps": 6}}


def test_a_stage_runs_as_the_changed_recipe_and_is_judged_by_the_whole():
    changed = [{**BANDS, "params": {"levels": 1}}, {"family": "gram.marginal", "weight": 6}]
    result = statreg.synthesize(X, staged(CHANGES))
    assert torch.equal(result.image, statreg.synthesize(X, {"terms": changed}, steps=6).image)
    assert result.errors == pytest.approx(statreg.compose({"terms": TERMS}, X).errors(result.image))
    assert torch.equal(statreg.synthesize(X, result.provenance["recipe"]).image, result.image)


def test_a_term_that_a_stage_removes_has_no_part_in_its_history_and_resumes(tmp_path):
    recipe, file = staged([{"family": "gram.sub_*", "weight": 0}], []), tmp_path / "c.safetensors"
    whole = statreg.synthesize(X, recipe)
    assert [part > 0 for part in whole.term_history["gram.sub_Xori"]] == [False] * 4 + [True] * 3

    def stop(step, *_):
        if step == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        statreg.synthesize(X, recipe, checkpoint=statreg.Checkpoint(file), progress=stop)
    resumed = statreg.synthesize(X, recipe, checkpoint=statreg.Checkpoint(file, resume=True))
    assert torch.equal(resumed.image, whole.image)
    assert resumed.term_history == whole.term_history


@pytest.mark.parametrize("select", [[0, 40], {"level": [0, 2]}])
def test_entries_that_were_chosen_keep_their_meaning(select):
    pruned = [{**BANDS, "select": select}]
    image = statreg.synthesize(X, staged(CHANGES[:1], terms=pruned)).image
    assert torch.equal(image, statreg.synthesize(X, {"terms": pruned}, steps=6).image)


def test_changes_that_cannot_be_made_are_said(caplog):
    statreg.synthesize(X, staged([{"family": "gram.*", "weight": 0}]))
    assert "they would leave nothing" in caplog.text
    statreg.synthesize(statreg.analyze(X, staged(CHANGES)))
    assert "the changes to the terms" in caplog.records[-1].getMessage()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"family": "gram.margnal"}, "stage 1: .*Did you mean 'gram.marginal'"),
        ({"family": "gram.*", "params": {"level": 1}}, "stage 1: .*levels"),
        ({"family": "gram.*", "select": [0]}, "stage 1: .*select"),
    ],
)
def test_wrong_changes_are_refused(change, cause):
    with pytest.raises(statreg.InputError, match=cause):
        load_recipe(staged([change]))


def test_the_time_left_allows_for_small_stages():
    solver = {"stages": [{"shrink": 4}, {}]}
    effort = effort_by_step(load_recipe({"terms": TERMS, "solver": solver}), 10)
    assert (effort[0], effort[10]) == pytest.approx((0, 1))
    assert 1 / 17 < effort[5] < 1 / 4
    assert effort_by_step(load_recipe("gram"), 4) == pytest.approx(np.linspace(0, 1, 5))


def test_inherited_stages_leave_what_an_heir_sets_and_what_a_strangers_family_lacks(own_registry):
    @statreg.register
    class Mine(statreg.Family):
        name = "gram.mine"

        def count(self, shape):
            return 1

        def compute(self, image):
            return image.mean((1, 2, 3))[:, None]

    child = load_recipe(
        {"extends": "default", "terms": [{"family": "alpha.i", "params": {"J": 6}}]}
    )
    for recipe in (
        child,
        load_recipe(child.written([term.written() for term in child.terms((1, 64, 64))])),
    ):
        terms = with_changes(recipe, recipe.settings.stages[0].terms, (1, 64, 64)).terms(
            (1, 64, 64)
        )
        own = {term.name: term.family for term in terms}
        assert (own["alpha.i"].J, own["alpha.i"].sampling, own["alpha.mean"].J) == (
            6,
            "per_level",
            4,
        )
        assert (own["gram.sub_Xori"].levels, type(own["gram.mine"])) == (4, Mine)
