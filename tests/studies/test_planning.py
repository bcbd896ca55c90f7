from pathlib import Path
from unittest import mock

import pytest

import statreg
from statreg.attribution.pursuit import rounds
from statreg.attribution.storage import save_attribution
from statreg.recipe import load_recipe
from statreg.studies.jobs import Job
from statreg.studies.planning import load_study
from support import quick_attribution, write_textures

EXAMPLES = sorted((Path(__file__).parents[2] / "examples" / "studies").glob("*.yaml"))


@pytest.fixture
def plan(tmp_path):
    write_textures(tmp_path / "images", 2)

    def plan(text, **options):
        (tmp_path / "study.yaml").write_text(text)
        return load_study(tmp_path / "study.yaml", tmp_path / "out", **options)

    return plan


def counts(condition):
    return load_recipe(condition.recipe((1, 64, 64), 0)).counts((64, 64))["grey"]


def test_conditions_keep_and_drop_families(plan):
    study = plan("""
images: images
recipe: ps
conditions:
  - {keep: [ps.marginal, ps.phase]}
  - drop_each: [ps.marg*, ps.phase]
  - full
  - {recipe: gram, drop: gram.sub_*, name: passes}
""")
    assert {c.name: sum(counts(c).values()) for c in study.conditions} == {
        "keep ps.marginal + ps.phase": 17 + 96,
        "drop ps.phase": 792 - 96,
        "drop ps.marginal": 792 - 17,
        "full": 792,
        "passes": 3 + 1 + 28 + 583,
    }
    assert study.baseline.name == "full"


@pytest.mark.slow
def test_a_ranked_set_has_the_random_one_of_its_size_and_kind_for_a_control(plan, ranked):
    conditions = plan(
        "images: images\nconditions: [top: [100, 200], random: 200, {top: 200, plain: true}, "
        "{random: [100, 200], plain: true}]",
        attribution=ranked,
    ).conditions
    controls = {c.name: getattr(c.control(conditions), "name", None) for c in conditions}
    assert controls == {
        "top 100": None,
        "top 200": "random 200",
        "random 200": None,
        "top 200 (plain)": "random 200 (plain)",
        "random 100 (plain)": None,
        "random 200 (plain)": None,
    }


def test_paths_start_at_the_study_and_images_are_cropped_in_the_middle(plan, tmp_path):
    (tmp_path / "own.yaml").write_text("terms: [{family: gram.marginal}]")
    study = plan("images: images/*1.png\nrecipe: own.yaml\ncrop: 40\nconditions: full\nseeds: 3")
    (exemplar,) = study.exemplars
    whole = statreg.load_image(tmp_path / "images" / "01.png")
    assert exemplar.picture.pixels.equal(whole[..., 4:44, 4:44])
    assert (exemplar.name, study.seeds) == ("01.png", [0, 1, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("conditions: full", "there are no images"),
        ("images: nowhere\nconditions: full", "no image is there"),
        (
            "images: images\nconditions: [drop: gram.lowpas]",
            "condition 1.*Did you mean 'gram.lowpass'",
        ),
        ("images: images\nconditions: [top: 500]", "'top' needs a ranking"),
        ("images: images\nconditions: [{keep: gram.*, drop: gram.*}]", "are two conditions"),
        ("images: images\nconditions: [{name: few, top: }]", "'top' chooses nothing"),
        ("images: images\nconditions: [full, full]", "two conditions are called 'full'"),
        ("images: images\nconditions: full\nbaseline: ful", "Did you mean 'full'"),
        ("images: images\nconditions: full\nscores: moment", "Did you mean 'moments'"),
        ("images: images\nconditions: full\nseed: 3", "Did you mean 'seeds'"),
        ("images: images\nconditions: full\nversion: 3", "newer than this statreg"),
    ],
)
def test_a_wrong_study_is_refused_with_its_file_and_the_cause(plan, text, message):
    with pytest.raises(statreg.InputError, match=f"study.yaml.*{message}"):
        plan(text)


@pytest.fixture(scope="module")
def ranked_gram(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gram")
    write_textures(folder / "textures", 8, side=72)
    settings = {"crop": 64, "epochs": 1, "pursuit": 2000, "pursuit_images": 2}
    with mock.patch.multiple(rounds, _STEPS=1, _ROUNDS=(1, 1), _PROBES=8):
        save_attribution(quick_attribution(folder / "textures", "gram", **settings), folder)
    return folder


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_shipped_studies_give_a_recipe_for_every_condition(path, ranked_gram, tmp_path):
    ranking = ranked_gram if "--attribution" in path.read_text() else None
    study = load_study(path, tmp_path, [str(ranked_gram / "textures")], ranking)
    recipes = [str(condition.recipe((3, 128, 128), 0)) for condition in study.conditions]
    assert len(set(recipes)) == len(recipes) > 2


def test_a_job_changes_with_the_layer_in_a_folder_that_its_recipe_names(tmp_path):
    def key(content):
        (tmp_path / "attribution.safetensors").write_bytes(content)
        recipe = {"terms": [{"family": "learned.code", "params": {"layer": str(tmp_path)}}]}
        return Job(None, "exemplar", 8, recipe, 0, None).key

    assert key(b"first") == key(b"first") != key(b"second")
