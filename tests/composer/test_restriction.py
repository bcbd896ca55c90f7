"""A term with `select` skips work, and still has the loss and gradient of its entries."""

import numpy as np
import pytest
import torch
from torch.utils.flop_counter import FlopCounterMode

import statreg
from statreg.recipe import load_recipe
from support import noise, photograph, relative_error

pytestmark = pytest.mark.slow

TERMS = [
    {"family": "gram.sub_*", "select": {"level": [0, 1], "level2": [0, 1]}},
    {"family": "gram.*", "select": {"level2": 4}},
    {"family": "gram.sub_Xori", "select": {"kind": "real", "level": 3}},
    {"family": "gram.sub_Xmulti", "select": {"level": 2}, "params": {"boundary": "zero"}},
    {"family": "gram.pass_multi", "select": [3, 900, 4000], "params": {"sampling": "full"}},
    {"family": "alpha.i", "select": {"level": 1, "level2": 2, "colour": 2}},
    {"family": "alpha.c", "select": [5, 9000], "params": {"J": 2, "boundary": "window"}},
    {"family": "timm.gram", "select": {"layer": "layer1"}},
]


@pytest.fixture(params=TERMS, ids=lambda term: f"{term['family']} {term['select']}")
def recipe(request, weights):
    network = {"params": {"weights": weights("timm")}} if "timm" in request.param["family"] else {}
    return {"terms": [{**request.param, **network}]}


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_it_equals_the_whole_family_cut_down_afterwards(recipe, dtype):
    x = photograph(3, 136, 72, dtype)
    y = (0.5 + 0.1 * noise(1, 3, 72, 144, dtype=dtype)).requires_grad_()
    expected = sum(
        ((t.family.compute(y) - t.family.compute(x)) / t.family.scale(x))[:, t.entries]
        .square()
        .sum()
        for t in load_recipe(recipe).terms((3, 136, 72))
    )
    actual = statreg.compose(recipe, x)(y)
    assert actual.item() == pytest.approx(expected.item(), rel=1e-4)
    assert relative_error(*(torch.autograd.grad(loss, y)[0] for loss in (actual, expected))) < 1e-4


@pytest.mark.parametrize(
    ("family", "select"),
    [
        ("gram.sub_Xori", {"level": 0}),
        ("alpha.i", {"level": 1, "level2": 2}),
        ("timm.gram", {"layer": "act1"}),
    ],
)
def test_whole_blocks_that_drop_out_are_not_computed(family, select, weights):
    """In float64 the plain twins run, whose products torch can count."""
    x, counts = photograph(1, 128, 128, torch.float64), []
    params = {"weights": weights("timm")} if "timm" in family else {}
    for chosen in ({}, {"select": select}):
        loss = statreg.compose({"terms": [{"family": family, "params": params, **chosen}]}, x)
        loss(x)  # The first call also counts the entries, by a dry run.
        with FlopCounterMode(display=False) as counter:
            loss(x)
        counts.append(counter.get_total_flops())
    assert 0 < counts[1] < counts[0] / 3


@pytest.mark.parametrize(("name", "count"), [("alpha.i", 20), ("alpha.mean", 80), ("wph.mean", 60)])
def test_the_anchors_of_wavelet_families_are_means_and_variances(name, count):
    family, x = statreg.family(name), photograph(1, 128, 128)
    anchors = family.anchor_mask((1, 128, 128))
    assert anchors.sum() == count
    if name == "alpha.i":
        assert np.allclose((family.compute(x) / family.scale(x))[0, anchors], 1, atol=1e-4)
