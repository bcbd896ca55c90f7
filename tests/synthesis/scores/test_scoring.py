import runpy

import pytest
import torch

import statreg
from networks import need_download
from support import noise, photograph


def test_copying_is_told_from_new_texture():
    x = photograph(1, 88, 88)
    half = torch.cat([2 * x[..., 3:51, 5:61], noise(1, 1, 24, 56)], dim=2)
    assert statreg.score("copied", x, half) == statreg.score("copied", 1e-6 * x, half) == 2 / 4
    assert statreg.score("copied", x, photograph(3, 88, 88)) == 0


def test_flat_windows_are_no_copies():
    flat = torch.full((1, 1, 40, 40), 0.3)
    assert statreg.score("copied", flat, flat) == 0


def test_the_vgg_loss_is_the_relative_error_of_whole_gram_matrices(weights):
    x, y = photograph(3, 48, 48), photograph(1, 48, 48)
    family = statreg.family("vgg.features", weights=weights("vgg"))
    wanted, got = ([c[0].T @ c[0] for c in family.compute(z)] for z in (x, y))
    total = sum((gram**2).mean() for gram in wanted)
    expected = sum(0.2 * ((a - b) ** 2).mean() / total for a, b in zip(wanted, got, strict=True))
    assert statreg.score("vgg_loss", x, y, weights=weights("vgg")) == pytest.approx(
        expected.item(), rel=1e-4
    )
    assert (
        statreg.score(
            "vgg_loss", x, x.repeat(1, 1, 2, 1), weights=weights("vgg"), padding="circular"
        )
        < 1e-10
    )


def test_moments_grow_with_the_damage(weights):
    x = photograph(3, 64, 64)
    options = {"network": "resnet18", "weights": weights("timm")}
    same, slight, heavy = (
        statreg.score("moments", x, x + amount * noise(*x.shape), **options)
        for amount in (0, 0.02, 0.2)
    )
    assert 0 == same < slight < heavy


def test_moments_and_copying_agree_with_an_outside_judge(data):
    need_download("resnet50.a1_in1k")
    judge = runpy.run_path(str(data / "tools" / "judge.py"))
    x = photograph(3, 128, 128)
    y = torch.cat([x[..., 30:94, :], x.mT[..., :64, :]], dim=2)
    assert statreg.score("moments", x, y) == pytest.approx(judge["distance"](x, y), rel=1e-4)
    assert 0 < statreg.score("copied", x, y) == judge["copied"](x, y)


@pytest.mark.parametrize(
    ("name", "synthesis", "message"),
    [
        ("copy", noise(1, 1, 32, 32), "unknown score 'copy'. Did you mean 'copied'"),
        ("copied", noise(2, 1, 32, 32), "the synthesis must be one image"),
        ("copied", noise(1, 1, 12, 32), "at least 24 px a side"),
    ],
)
def test_wrong_input_is_explained(name, synthesis, message):
    with pytest.raises(statreg.InputError, match=message):
        statreg.score(name, photograph(1, 32, 32), synthesis)


def test_an_evaluation_has_a_row_for_each_score_and_each_term():
    x, y = photograph(1, 40, 40), photograph(1, 40, 40).flip(2)
    recipe, parameters = {"terms": [{"family": "pixel.*"}]}, {"copied": {"window": 8}}
    table = statreg.evaluate(x, [x, y], recipe, "copied", parameters)
    assert table["synthesis"].tolist() == [0, 0, 0, 1, 1, 1]
    assert {row["name"]: row["value"] for row in table.rows()[3:]} == {
        "copied": statreg.score("copied", x, y, window=8),
        **statreg.compose(recipe, x).errors(y),
    }
