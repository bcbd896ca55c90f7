"""Saved statistics open whole, and stand in for their images."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch

import statreg
from support import photograph


@pytest.fixture(autouse=True)
def images(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(photograph(3, 40, 48), "a.png")
    statreg.save_image(photograph(3, 90, 36).flip(1), "b.png")
    statreg.save_image(photograph(1, 40, 40), "grey.png")
    return [statreg.load_image(name) for name in ("a.png", "b.png")]


def saved(recipe, *names, to="s.npz", **options):
    statreg.save_statistics(statreg.analyze(names or "a.png", recipe, **options), to)
    return statreg.load_statistics(to)


@pytest.mark.parametrize("to", ["s.npz", "s.safetensors"])
def test_values_scales_and_labels_come_back(images, to):
    rows = saved("ps", "a.png", "b.png", to=to)
    assert [(row.image, row.shape) for row in rows] == [
        ("a.png", (3, 40, 48)),
        ("b.png", (3, 90, 36)),
    ]
    family = statreg.family("ps.phase", normalize=True)
    labels = statreg.Labels(index=np.arange(864), **family.labels((3, 40, 48)).columns)
    for row, image in zip(rows, images, strict=True):
        torch.testing.assert_close(row.terms["ps.phase"].values, family.compute(image)[0])
        torch.testing.assert_close(row.terms["ps.phase"].scales, family.scale(image)[0])
        assert row.terms["ps.phase"].labels == labels


@pytest.mark.parametrize(
    "recipe",
    [
        "gram",
        "ps_projection",
        {"extends": "ps", "solver": {"warm_up": 2, "probes": 5, "range": [0.2, 0.9]}},
        {
            "terms": [
                {"family": "alpha.mean", "select": [0, 1, 2], "weight": 3},
                {"family": "alpha.mean", "params": {"J": 2}, "distance": "plain_l2"},
            ],
            "solver": "adam",
        },
    ],
)
def test_they_give_the_same_synthesis_as_the_image(images, recipe):
    direct = statreg.synthesize(images[0], recipe, steps=4, seed=3)
    assert torch.equal(statreg.synthesize(saved(recipe), steps=4, seed=3).image, direct.image)


def test_the_histogram_is_kept_closely(images):
    ours = statreg.synthesize(saved("alpha_s"), steps=1).image
    gaps = ours.flatten(2).sort().values - images[0].flatten(2).sort().values
    assert gaps.abs().mean() < 0.1 / 255


def test_rows_are_mixed_with_each_other_and_with_images(images):
    rows, expected = saved("gram", "a.png", "b.png"), statreg.compose("gram", images, [1, 2])
    for exemplars in (rows, [rows[0], images[1]]):
        assert statreg.compose("gram", exemplars, [1, 2])(images[0]) == expected(images[0])


def test_beside_saved_statistics_an_image_keeps_its_own_components_too(images):
    recipe = {"terms": [{"family": "ps.colour_autocorrelation", "params": {"width": 1}}]}
    (target,) = statreg.compose(recipe, [*saved(recipe), images[1]]).targets
    torch.testing.assert_close(target.values, torch.ones(1, 3))


def test_another_recipe_can_use_part_of_them(images):
    term = {"family": "gram.sub_Xori", "select": {"level": 1}, "params": {"levels": 6}}
    losses = [statreg.compose({"terms": [term]}, x) for x in (saved("gram"), images[0])]
    assert losses[0](images[1]) == losses[1](images[1]) > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"recipe": "gram"}, "s.npz has no statistics of gram.highpass"),
        (
            {"recipe": {"terms": [{"family": "ps.phase"}]}},
            "s.npz has only some entries of ps.phase",
        ),
        (
            {"recipe": {"terms": [{"family": "ps.phase", "params": {"scales": 2}}]}},
            "other parameters",
        ),
        ({"periodic": True}, "a.png are not those of its periodic component"),
        ({"add_smooth": True}, "do not hold its smooth component"),
    ],
)
def test_what_they_do_not_hold_is_explained(options, message):
    rows = saved({"terms": [{"family": "ps.phase", "select": {"level": 0}}]})
    with pytest.raises(statreg.InputError, match=message):
        statreg.synthesize(rows, **options)


def test_grey_statistics_do_not_mix_with_colour(images):
    with pytest.raises(statreg.InputError, match="have 1 and 3 channels"):
        statreg.synthesize([*saved("gram", "grey.png"), images[0]])


def rewritten(header=None, **arrays):
    """s.npz with some keys changed, or removed for None."""
    saved({"terms": [{"family": "gram.marginal"}]})
    with np.load("s.npz") as stored:
        text = json.dumps(json.loads(stored["statreg"].item()) | (header or {}))
        content = {**stored, "statreg": text, **arrays}
    np.savez("s.npz", **{key: value for key, value in content.items() if value is not None})
    return "s.npz"


def test_a_file_without_the_pixels_opens_and_serves_as_a_loss(images):
    rows = statreg.load_statistics(rewritten(**{"pixels/mean": None}))
    assert statreg.compose(rows[0].recipe, rows)(images[0]) == 0
    with pytest.raises(statreg.InputError, match="lacks the pixels' range"):
        statreg.synthesize(rows)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"header": {"version": 9}}, "format 9 is newer than this statreg"),
        ({"header": {"shapes": "square"}}, "'shapes' in its header is missing or damaged"),
        ({"statreg": None}, "it has no 'statreg'"),
        ({"values/gram.marginal": None}, "it has no 'values/gram.marginal'"),
        ({"values/gram.marginal": np.ones((1, 8))}, "has a wrong shape"),
        ({"values/gram.marginal": np.full((1, 9), np.nan)}, "NaN or infinite"),
        ({"scales/gram.marginal": np.zeros((1, 9))}, "not all positive"),
        ({"values/gram.marginal": np.array([print], object)}, "cannot be read .*pickle"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(changes, message):
    with pytest.raises(statreg.InputError, match=f"^s.npz: .*{message}"):
        statreg.load_statistics(rewritten(**changes))


@pytest.mark.parametrize("name", ["s.npz", "s.safetensors"])
def test_a_cut_missing_or_foreign_file_is_refused(name):
    with pytest.raises(statreg.InputError, match="no such file"):
        statreg.load_statistics(name)
    saved("gram", to=name)
    Path(name).write_bytes(Path(name).read_bytes()[:-100])
    with pytest.raises(statreg.InputError, match=f"{name}: cannot be read"):
        statreg.load_statistics(name)
    with pytest.raises(statreg.InputError, match="not statistics"):
        statreg.load_statistics("a.png")
