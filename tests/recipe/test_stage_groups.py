"""Groups of stages come to the stages that one would write out."""

import pytest

import statreg
from statreg.recipe import load_recipe

PATCHES = {"name": "patch.transport", "side": 6, "rounds": 3}
FEWER = {"family": "gram.*", "params": {"levels": 2}}
LIGHTER = {"family": "gram.marginal", "weight": 0.5}


def stages_of(stages, extends="gram", **more):
    return load_recipe({"extends": extends, "solver": {"stages": stages}, **more}).settings.stages


def test_members_take_their_groups_keys():
    inner = {"shrink": 2, "terms": LIGHTER, "stages": [{"shrink": 2}, {"operators": {"side": 4}}]}
    last = {"share": 3, "operators": [{"rounds": 1}, "match_histogram"]}
    group = {"share": 2, "terms": FEWER, "operators": PATCHES, "stages": [inner, last]}
    assert stages_of([group, {"patches": 3}]) == stages_of(
        [
            {"shrink": 4, "share": 2, "terms": [FEWER, LIGHTER], "operators": PATCHES},
            {
                "shrink": 2,
                "share": 2,
                "terms": [FEWER, LIGHTER],
                "operators": PATCHES | {"side": 4},
            },
            {"share": 6, "terms": FEWER, "operators": [PATCHES | {"rounds": 1}, "match_histogram"]},
            {"patches": 3},
        ]
    )


def test_inherited_stages_can_be_kept_changed_and_added_to():
    usual = load_recipe("default").settings.stages
    assert stages_of("inherited", "default") == usual
    *longer, last = stages_of([{"share": 2, "stages": "inherited"}, {"share": 7}], "default")
    assert longer == [own.model_copy(update={"share": 2 * own.share}) for own in usual]
    assert last.share == 7


def test_a_parameter_that_the_recipe_sets_holds_in_inherited_stages_but_not_in_its_own():
    terms = [{"family": "gram.*", "params": {"levels": 1}}]
    *inherited, own = stages_of(["inherited", {"terms": FEWER}], "default", terms=terms)
    assert not any("levels" in change.params for stage in inherited for change in stage.terms)
    assert own.terms[0].params == {"levels": 2}


def endless():
    group = {}
    group["stages"] = [group]
    return group


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ("inherited", "but there are none"),
        ({"shrnik": 2, "stages": [{}]}, "a group of stages: unknown key 'shrnik'"),
        ({"share": "many", "stages": [{}]}, "'share' .* not 'many'"),
        ({"stages": [{"operators": {"side": 4}}]}, "stage 1: the key 'name' is missing"),
        ([{"stages": [{}] * 40}] * 40, "limit of 1,000 stages"),
        (endless(), "nested over the limit"),
    ],
)
def test_faults_are_named(stages, message):
    with pytest.raises(statreg.InputError, match=message):
        stages_of(stages)
