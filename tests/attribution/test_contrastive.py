import math
from itertools import permutations

import numpy as np
import pytest
import torch

from statreg.attribution.contrastive import info_nce, recall_at_1, train_layer
from statreg.attribution.inputs import Moments, Rows
from support import noise


def cosine(first, second):
    return (first @ second / first.norm() / second.norm()).item()


def test_info_nce_is_its_definition():
    codes = noise(5, 3, 7, dtype=torch.float64)
    crops, losses = list(np.ndindex(5, 3)), []
    for crop, sibling in permutations(crops, 2):
        if crop[0] == sibling[0]:
            odds = {c: math.exp(cosine(codes[crop], codes[c]) / 0.1) for c in crops if c != crop}
            losses.append(-math.log(odds[sibling] / sum(odds.values())))
    assert info_nce(codes).item() == pytest.approx(np.mean(losses), rel=1e-12)


def test_recall_is_that_of_a_plain_search():
    codes = noise(20, 1, 4) + 0.4 * noise(20, 3, 4, seed=1)
    hits = [
        np.argmax([cosine(codes[image, query], other) for other in codes[:, gallery]]) == image
        for query, gallery in permutations(range(3), 2)
        for image in range(20)
    ]
    assert 0.2 < np.mean(hits) < 0.8
    assert recall_at_1(codes) == pytest.approx(np.mean(hits))


def test_ties_earn_what_a_draw_by_lot_would():
    assert recall_at_1(torch.zeros(10, 2, 4)) == pytest.approx(1 / 10)
    twins = torch.eye(4).repeat(2, 1)[:, None].expand(-1, 3, -1)
    assert recall_at_1(twins) == pytest.approx(1 / 2)


@pytest.mark.slow
def test_training_finds_a_signal_that_louder_noise_hides(tmp_path):
    signal = noise(300, 1, 6) + 0.05 * noise(300, 4, 6, seed=1)
    inputs = torch.cat([signal, 2 * noise(300, 4, 30, seed=2)], dim=2)
    with (tmp_path / "rows").open("w+b") as file:
        rows = Rows(file, 4, 36)
        for row in inputs:
            rows.append(row)
        layers = [train_layer(rows, range(240), 16, 60, seed) for seed in (0, 0, 1)]
    assert recall_at_1(inputs[240:]) < 0.2
    assert recall_at_1(inputs[240:] @ layers[0]) > 0.9
    assert torch.equal(layers[0], layers[1])
    assert not torch.equal(layers[0], layers[2])


def test_streamed_moments_are_those_of_the_whole_table():
    table = 1000 + 2 * noise(2000, 1, 3) * torch.tensor([0, 0.5, 1]) + noise(2000, 4, 3, seed=1)
    moments, crops = Moments.of(table.split(37)), table.flatten(0, 1).double()
    assert torch.allclose(moments.mean.double(), crops.mean(0))
    assert torch.allclose(moments.deviation.double(), crops.std(0), rtol=1e-3)
    # The variances between images are 0, 1 and 4, and that within is 1.
    assert moments.reliability.tolist() == pytest.approx([0, 1 / 2, 4 / 5], abs=0.04)
