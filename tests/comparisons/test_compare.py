"""`compare`: its differences, its tests, and its files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import statreg
from statreg.comparisons import inference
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
    summary = pd.DataFrame(statreg.compare(upright, upright.rot90(1, (2, 3)), recipe).summary)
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


def test_a_groups_p_is_that_of_scipys_permutation_test():
    first, second = np.random.default_rng(0).normal([[[0]], [[0.8]]], 1, (2, 5, 1))
    (p,) = inference.group_p_values(first, second, [np.array([True])])
    gap = stats.permutation_test((first[:, 0], second[:, 0]), lambda x, y: x.mean() - y.mean())
    assert p == pytest.approx(gap.pvalue)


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
    ],
)
def test_wrong_input_is_refused(other, options, cause):
    with pytest.raises(statreg.InputError, match=cause):
        statreg.compare(photograph(1, 32, 32), other, MOMENTS, **options)
