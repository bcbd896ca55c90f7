import numpy as np
import pytest
import torch

import statreg


@pytest.mark.parametrize("parameters", [{}, {"levels": 3, "distances": [5]}])
def test_it_keeps_the_protocol(parameters):
    statreg.check_family("glcm.soft", **parameters)


def test_it_counts_the_pairs_of_a_two_level_image():
    white = np.random.default_rng(0).permutation(np.arange(64 * 64) % 2).reshape(64, 64)
    family = statreg.family("glcm.soft", levels=2, distances=[3])
    values = family.compute(torch.tensor(white, dtype=torch.float64)[None, None])
    # The scores are ±1 and the levels ±2, so a pixel's shares are in the ratio e : 1.
    shares = np.stack([1 - white, white]) * (np.e - 1) / (np.e + 1) + 1 / (np.e + 1)
    expected = [
        (shares[i] * np.roll(shares[j], (-row, -column), (0, 1))).mean()
        for row, column in [(0, 3), (3, 3), (3, 0), (3, -3)]
        for i, j in np.ndindex(2, 2)
    ]
    np.testing.assert_allclose(values[0], expected, rtol=1e-12)
