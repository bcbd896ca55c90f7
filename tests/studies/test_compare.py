"""`compare`: its differences, its tests, and its files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import statreg
from benchmarks import compare_trials
from support import noise, photograph, read_table, write_textures

GRAM = {"terms": [{"family": "gram.*", "params": {"levels": 3}}]}
MOMENTS = {"terms": [{"family": "gram.marginal"}]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("recipe", [GRAM, "ps", "gotex_patch"], ids=["gram", "ps", "clouds"])
def test_swapping_the_two_turns_only_the_signs(recipe):
    a, b = photograph(3, 64, 64), photograph(3, 128, 72)[..., 56:, :] ** 2
    forth, back = statreg.compare(a, b, recipe), statreg.compare(b, a, recipe)
    assert abs(forth["difference"]).max() > 0.1
    np.testing.assert_array_equal(forth["difference"], -back["difference"])
    np.testing.assert_array_equal(forth["flagged"], back["flagged"])
    np.testing.assert_array_equal(forth.summary["p"], back.summary["p"])


@pytest.mark.slow
@pytest.mark.parametrize("significance", [0.05, 0.2])
def test_crops_of_an_even_texture_are_flagged_at_about_the_stated_rate(significance):
    fields = torch.nn.functional.avg_pool2d(noise(4, 1, 98, 194), 3, 1).exp()
    shares = []
    for field in fields:
        found = statreg.compare(*field[None].chunk(2, 3), GRAM, significance=significance)
        shares.append(found["flagged"][np.isfinite(found["p"])].mean())
    assert np.mean(shares) == pytest.approx(significance, rel=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["gram", "ps"])
def test_small_images_of_one_noise_are_seldom_said_to_differ(recipe):
    found = [statreg.compare(*pair[:, None], recipe) for pair in noise(10, 2, 1, 64, 64)]
    assert sum(own.summary["differs"][own.summary["by"] == "family"].any() for own in found) <= 2
    assert "Levels from 3 up are too coarse" in " ".join(found[0].sentences)


@pytest.mark.parametrize(
    ("recipe", "vertical", "level"), [("gram", "0", "2"), ("ps", "0", "2"), ("alpha_s", "3", "1")]
)
def test_a_quarter_turn_shows_in_the_orientations(recipe, vertical, level):
    upright = torch.nn.functional.avg_pool2d(noise(1, 1, 72, 64), (9, 1), 1)
    found = statreg.compare(upright, upright.rot90(1, (2, 3)), recipe)
    assert f"A has more energy at orientation {vertical}" in found.sentences[-1]
    summary = pd.DataFrame(found.summary)
    rows = summary[summary["by"] == "orientation"].set_index("group")
    assert rows["differs"][[vertical, level]].all()
    assert rows["energy"][vertical] > 1
    assert rows["energy"][level] < -1


@pytest.mark.parametrize("sizes", [(4, 7), (1, 6)])
def test_sets_are_compared_as_scipys_t_test_does(sizes):
    a, b = noise(sizes[0], 1, 16, 16), 1.2 * noise(sizes[1], 1, 16, 16, seed=1)
    values = (statreg.family("gram.marginal").compute(x).double().numpy() for x in (a, b))
    expected = stats.ttest_ind(*values, equal_var=1 in sizes).pvalue
    assert statreg.compare(a, b, MOMENTS)["p"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "2 white noises, 128 px, `alpha_s`",
        "2 crops of a 1/f^1.5 field, 256 px, `ps`",
        "4 and 16 white noises, 64 and 96 px, `gram`",
        "Halves of an even photograph, `ps`",
    ],
)
def test_false_alarms_are_rare_and_a_clear_difference_is_found(name):
    case = compare_trials.CASES[name]
    nulls = [compare_trials.trial(case, number, 0) for number in range(12)]
    assert sum(compare_trials.differs(own) for own in nulls) <= 1
    assert np.mean([compare_trials.flagged(own) for own in nulls]) < 0.08
    assert all(compare_trials.differs(compare_trials.trial(case, n, 4)) for n in range(2))


def test_a_filter_as_wide_as_the_cells_is_not_tested_in_single_images():
    found = statreg.compare(*noise(2, 1, 1, 64, 64), {"terms": [{"family": "alpha.lowpass"}]})
    assert found.summary["verdict"].tolist() == ["undecided"]
    assert "The filters of alpha.lowpass are too wide" in found.sentences[1]


def test_copies_count_once():
    a, b = noise(2, 1, 1, 64, 64)
    found, once = statreg.compare([a] * 4, [b] * 4, GRAM), statreg.compare(a, b, GRAM)
    np.testing.assert_array_equal(found["p"], once["p"])
    assert "3 images of A repeat another. Copies count once." in found.sentences


def test_the_extremes_of_larger_images_are_no_difference(own_registry):
    @statreg.register
    class Largest(statreg.Family):
        name = "trial.largest"

        def count(self, shape):
            return 1

        def compute(self, image):
            return image.amax((2, 3))

    recipe = {"terms": [{"family": Largest.name}]}
    found = statreg.compare(noise(12, 1, 32, 32), noise(12, 1, 128, 128, seed=1), recipe)
    assert abs(found["difference"] / found["noise"]).max() > 4
    assert not found.summary["differs"].any()


def test_too_few_images_are_told_how_many_would_do():
    found = statreg.compare(noise(3, 1, 16, 16), 2 * noise(3, 1, 16, 16, seed=1), MOMENTS)
    assert found.summary["verdict"].tolist() == ["undecided"]
    assert "Give 4 a side" in found.sentences[0]


@pytest.mark.slow
def test_a_lesion_is_named_though_it_lies_within_the_sampling_noise(run):
    statreg.save_image(photograph(1, 128, 128), "x.png")
    Path("lesion.yaml").write_text("extends: ps\nterms: [{family: ps.magnitude, weight: 0}]")
    printed = run("synthesize x.png -r lesion.yaml --steps 150 -o y.tif").out
    error = statreg.compose("ps", "x.png").errors(statreg.load_image("y.tif"))["ps.magnitude"]
    assert float(printed.split("ps.magnitude (weight 0)")[1].split()[0]) == pytest.approx(
        error, 0.05
    )
    said = " ".join(statreg.compare("x.png", "y.tif", "ps").sentences)
    assert "But ps.magnitude is off by" in said
    assert "may be hidden" in said


def test_only_what_lies_inside_a_mask_is_compared(run):
    a, b = 0.5 + noise(2, 1, 1, 96, 96) / 10
    b[..., 48:] = 0.5 + (b[..., 48:] - 0.5) / 2
    left = (torch.arange(96) < 48).expand(96, 96)
    for name, image in {"a.png": a, "b.png": b, "left.png": left[None, None].float()}.items():
        statreg.save_image(image, name)
    inside = statreg.compare(a, b, MOMENTS, mask=left)
    assert inside["b"][0] == pytest.approx(b[..., :48].mean().item(), abs=1e-6)
    assert not inside.summary["differs"].any()
    assert statreg.compare(b, b, MOMENTS, mask=(left, ~left)).summary["differs"].all()
    Path("r.yaml").write_text(str(MOMENTS))
    line = "compare a.png b.png -r r.yaml -o out --mask left.png"
    assert "differ in gram.marginal, by" in run(f"{line} --mask left.png#invert").out


@pytest.mark.slow
def test_masks_of_other_shapes_are_no_difference_and_hide_none():
    disc = torch.from_numpy(np.hypot(*np.indices((96, 96)) - 47.5) < 24)
    a, b = torch.tensor(compare_trials.smooth(np.random.default_rng(0), 16, 96)).float().chunk(2)
    recipe = {"terms": [{"family": "gram.sub_X[cl]*"}]}
    found = statreg.compare(a, b, recipe, mask=(disc, None))
    assert not found.summary["differs"].any()
    assert (abs(found["difference"]) > 4 * found["noise"]).any()
    assert statreg.compare(a, 2 * b, recipe, mask=(disc, None)).summary["differs"].any()


def test_a_blank_image_does_not_set_the_scale():
    a, b, blank = (
        noise(4, 1, 32, 32) / 100,
        noise(4, 1, 32, 32, seed=1) / 50,
        torch.zeros(1, 1, 32, 32),
    )
    found, plain = statreg.compare([a, blank], [b, blank], GRAM), statreg.compare(a, b, GRAM)
    assert found["scale"] == pytest.approx(plain["scale"])


def test_saved_statistics_in_terms_of_their_own_are_refused():
    saved = statreg.analyze([photograph(3, 64, 64), photograph(3, 64, 64) ** 2], "ps")
    with pytest.raises(statreg.InputError, match="Compare the images themselves"):
        statreg.compare(*saved)


def test_saved_statistics_give_differences_but_say_that_they_have_no_noise(caplog):
    a, b = photograph(1, 64, 64), photograph(1, 64, 64).mT
    found = statreg.compare(*statreg.analyze([a, b], GRAM))
    assert found["difference"] == pytest.approx(statreg.compare(a, b, GRAM)["difference"], abs=1e-4)
    assert not found["flagged"].any()
    assert "nothing is flagged" in caplog.text


@pytest.mark.slow
def test_the_command_writes_what_the_function_returns(run):
    write_textures("a", 4, colours=1, side=32)
    for number in range(4):
        statreg.save_image(0.5 + noise(1, 1, 32, 32, seed=number) / 8, f"b/{number}.png")
    said = run("compare a b -r alpha_s -o out").out
    found, stored = statreg.compare("a", "b", "alpha_s"), pd.read_csv("out/comparison.csv")
    assert list(stored) == [*found, "format_version"]
    assert stored["difference"].to_numpy() == pytest.approx(found["difference"], abs=1e-5)
    assert {row["by"] for row in read_table("out/comparison_summary.csv")} == {
        *("family", "level", "orientation")
    }
    for text in (" ".join(said.split()), Path("out/report.html").read_text("utf-8")):
        assert found.sentences[0] in text


@pytest.mark.parametrize(
    ("other", "options", "cause"),
    [
        (photograph(3, 32, 32), {}, "all in grey"),
        ([], {}, "there are no images"),
        ("missing.png", {}, "missing.png"),
        (photograph(1, 32, 32), {"significance": 5}, "between 0 and 1"),
        (photograph(1, 32, 32), {"mask": ["a", "b", "c"]}, "one for each side"),
    ],
)
def test_wrong_input_is_refused(other, options, cause):
    with pytest.raises(statreg.InputError, match=cause):
        statreg.compare(photograph(1, 32, 32), other, MOMENTS, **options)
