from pathlib import Path

import numpy as np
import pytest

import statreg
from statreg.studies import Comparison
from statreg.studies.contributions.figures import Contribution
from statreg.studies.tables import judged
from statreg.verdicts import Estimate
from support import photograph, read_table

pytestmark = pytest.mark.slow

PLANTED = Path(__file__).parents[2] / "benchmarks" / "planted.py"
SMALL = {"terms": [{"family": ["gram.marginal", "pixel.histogram"]}], "solver": {"steps": 30}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, own_registry):
    monkeypatch.chdir(tmp_path)
    for number, top in enumerate((0, 80, 160)):
        statreg.save_image(
            photograph(1, 256, 256)[..., top : top + 64, :64], f"images/{number}.png"
        )


@pytest.mark.exhaustive
def test_copies_of_a_gram_family_are_redundant_and_gliders_are_not(run):
    line = f"contribution planted.* --to gram --images images -o out --plugin {PLANTED}"
    printed = run(f"{line} --steps 100 --score error --workers 0").out
    rows = {row["family"]: row for row in read_table("out/contribution.csv")}
    assert {name: row["verdict"] for name, row in rows.items()} == {
        "planted.copy": "redundant",
        "planted.rescaled": "redundant",
        "planted.gliders": "adds",
    }
    assert list(rows["planted.copy"])[:3] == ["family", "left", "matched"]
    page = Path("out/report.html").read_text("utf-8")
    assert all(row["sentence"] in printed and row["sentence"] in page for row in rows.values())
    assert page.count("data:image/jpeg") == 3 * (1 + 4)


@pytest.mark.parametrize("copied", ["gram.sub_Xrm_eq", "gram.sub_Xmulti"])
def test_a_copy_of_small_correlations_is_redundant_though_its_units_give_it_weight(copied):
    @statreg.register
    class Louder(statreg.Wrapper):
        name, source = "trial.louder", statreg.family(copied, levels=2)

        def transform(self, values, shape):
            return -30 * values

    recipe = {"terms": [{"family": "gram.*", "params": {"levels": 2}}], "solver": {"steps": 30}}
    (row,) = statreg.contribution(Louder.name, recipe, "images/0.png", "out", score="error").rows()
    assert row["left"] > 1.5 * row["matched"]
    assert (
        f"is redundant: the rest of the recipe fixes it already, since it repeats {copied}"
        in row["sentence"]
    )


def test_the_figures_are_those_of_plain_syntheses():
    (row,) = statreg.contribution(
        "pixel.spectrum", SMALL, "images/0.png", "out", score="error"
    ).rows()
    x = statreg.load_image("images/0.png")
    both = {**SMALL, "terms": [*SMALL["terms"], {"family": "pixel.spectrum"}]}
    loss = statreg.compose(both, x)
    for key, recipe, steps in (("noise", SMALL, 0), ("left", SMALL, 30), ("matched", both, 30)):
        image = statreg.synthesize(x, recipe, steps=steps).image
        assert row[key] == pytest.approx(loss.errors(image)["pixel.spectrum"], rel=0.02)
    del (errors := loss.errors(image))["pixel.spectrum"]
    assert row["score_with"] == pytest.approx(
        np.mean(np.square([*errors.values()])) ** 0.5, rel=0.1
    )
    assert row["change"] == pytest.approx(row["score_with"] - row["score_without"])
    assert "more images would give an interval" in row["sentence"]


def test_a_family_of_the_recipe_is_set_against_the_rest_and_nothing_is_done_twice():
    families, tasks = ["gram.marginal", "pixel.spectrum"], []
    found = statreg.contribution(families, SMALL, "images", "out", score="copied")
    assert found["verdict"].tolist() == ["redundant", "adds"]  # A histogram fixes the moments.
    assert {row["condition"] for row in read_table("out/results.csv")} == {
        "the recipe",
        "without gram.marginal",
        "with pixel.spectrum",
    }
    again = statreg.contribution(
        families, SMALL, "images", "out", score="copied", progress=lambda *told: tasks.append(told)
    )
    assert (again.rows(), tasks[0]) == (found.rows(), ("jobs", 0, 0))


def test_a_selected_part_and_a_left_out_image_are_named(caplog):
    Path("images/broken.png").write_text("no image")
    recipe = {**SMALL, "terms": [*SMALL["terms"], {"family": "pixel.spectrum", "select": [0]}]}
    (row,) = statreg.contribution("pixel.spectrum", recipe, "images", "out", score="error").rows()
    assert row["sentence"].startswith("The selected part of pixel.spectrum")
    assert "On 3 images" in row["sentence"]
    assert "left out broken.png" in caplog.text


def test_a_missing_network_is_warned_of_and_patches_are_left_out(caplog):
    for number in range(3):
        two = statreg.load_image(f"images/{number}.png").repeat(1, 2, 1, 1)
        statreg.save_image(two, f"bands/{number}.tif")
    recipe = {**SMALL, "solver": {"steps": 2, "stages": [{"patches": 4}]}}
    found = statreg.contribution("pixel.spectrum", recipe, "bands", "out")
    assert found["score"].tolist() == ["error"]
    for warning in ("dino fails", "ask of the statistics alone"):
        assert warning in caplog.text
        assert warning in Path("out/report.html").read_text("utf-8")
    plain = statreg.contribution("pixel.spectrum", SMALL, "bands", "out", score="error", steps=2)
    kept = statreg.contribution("pixel.spectrum", recipe, "bands", "out", patches=True)
    assert found["left"] == plain["left"] != kept["left"]
    assert found["left_low"] < found["left"] < found["left_high"]


def test_images_can_be_resized_and_the_time_can_be_had_alone(run):
    line = "contribution pixel.spectrum --to ps --images images -o out --score error --workers 0"
    assert "The 6 jobs will take" in run(f"{line} --steps 1 --resize 32 --estimate").out
    assert not Path("out").exists()
    statreg.contribution("pixel.spectrum", SMALL, "images/0.png", "out", score="error", resize=32)
    assert statreg.load_image(next(Path("out/syntheses").rglob("*.png"))).shape[2:] == (32, 32)


@pytest.mark.parametrize(
    ("errors", "change", "words"),
    [
        ((0.3, 0.004, 0.003), (-0.1, 0.0, 0.1), ["is redundant", "no clear difference"]),
        ((0.3, 0.05, 0.01), (-0.2, -0.21, -0.19), ["adds something", "syntheses better"]),
        ((0.3, 0.25, 0.2), (0.2, 0.21, 0.19), ["unclear", "greater weight", "syntheses worse"]),
    ],
)
def test_the_sentence_follows_the_figures(errors, change, words):
    difference = Estimate.of({(str(own), 0): own for own in change}, signed=True)
    (compared,) = judged([Comparison("without", difference, 0.5)])
    found = Contribution("f", "r", errors[0], *map(Estimate, errors[1:]), "dino", 0, 0, compared, 3)
    assert all(word in found.sentence for word in words)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("pixel.spectrun", {}, "Did you mean 'pixel.spectrum'"),
        ([], {}, "there is no family"),
        ("pixel.histogram", {"weight": 2}, "has pixel.histogram already"),
        ("pixel.spectrum", {"weight": 0}, "above 0"),
        ("pixel.spectrum", {"params": {"resolutoin": 4}}, "resolution"),
        ("pixel.spectrum", {"score": "dnio"}, "Did you mean 'dino'"),
        ("pixel.spectrum", {"crop": 99, "score": "error"}, "no image has both.*smaller"),
        ("pixel.spectrum", {"to": "ps_projection"}, "cannot take another family"),
        ("pixel.spectrum", {"to": {"terms": [{"family": "pixel.spectrum"}]}}, "nothing is left"),
    ],
)
def test_wrong_input_is_explained(family, options, message):
    with pytest.raises(statreg.InputError, match=message):
        statreg.contribution(
            family, **{"to": SMALL, "images": "images", "output": "out", **options}
        )


@pytest.mark.parametrize(("count", "verdict"), [(1, "unclear"), (2, "adds")])
def test_a_single_synthesis_must_show_more_to_be_said_to_add(count, verdict):
    left, matched = Estimate(0.18, count=count), Estimate(0.1, count=count)
    assert Contribution("", "", 1, left, matched, "", 0, 0, Comparison(), count).verdict == verdict
