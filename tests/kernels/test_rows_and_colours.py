import pytest
import torch

from statreg.kernels import colours, rows
from support import noise, relative_error


@pytest.mark.parametrize("length", [7, 4096, 30_001])
def test_products_with_rows_are_their_twins_and_skip_the_rows_that_are_not_filled(length):
    matrices, vectors, counts = (
        noise(3, 5, length),
        noise(3, length, seed=1),
        torch.tensor([5, 0, 2]),
    )
    filled = torch.arange(5) < counts[:, None]
    weights, unfilled = noise(3, 5) * filled, matrices.where(filled[..., None], torch.nan)
    expected = rows.plain_row_products(matrices.double(), vectors.double()) * filled
    assert relative_error(rows.row_products(unfilled, vectors, counts), expected) < 1e-5
    expected = rows.plain_combination(weights.double(), matrices.double())
    assert relative_error(rows.combination(weights, unfilled, counts), expected) < 1e-6
    assert relative_error(rows.dots(vectors, vectors), vectors.double().square().sum(1)) < 1e-6


def test_only_the_flagged_images_get_a_new_row():
    ours, theirs = noise(3, 4, 5), noise(3, 4, 5)
    arguments = torch.tensor([3, 1, 0]), noise(3, 5, seed=1), torch.tensor([True, False, True])
    rows.put_rows(ours, *arguments)
    rows.plain_put_rows(theirs, *arguments)
    assert ours.equal(theirs)
    assert (ours != noise(3, 4, 5)).any(2).nonzero().tolist() == [[0, 3], [2, 0]]


@pytest.mark.parametrize("seed", range(4))
def test_a_lone_image_has_the_bits_that_it_has_in_a_batch(seed):
    planes = noise(3, 1, 200, 200, seed=seed)
    for function in (
        lambda x: rows.row_sums(x.flatten(1)),
        lambda x: rows.dots(x, x),
        lambda x: rows.as_in_a_batch(lambda own: own.mean((-2, -1)), x),
    ):
        assert function(planes[1:2]).equal(function(planes)[1:2])


def test_each_colour_gets_its_own_matrix():
    matrices, pixels = noise(2, 6, 3, 3), noise(2, 3, 2500, seed=1)
    matrices[:, 0], chosen = torch.eye(3), (noise(2, 2500).abs() * 2).clamp(max=5).to(torch.uint8)
    expected = colours.plain_transformed(matrices, chosen, pixels)
    assert (
        relative_error(expected[1, :, 9], matrices[1, int(chosen[1, 9])] @ pixels[1, :, 9]) < 1e-6
    )
    assert relative_error(colours.transformed(matrices, chosen, pixels), expected) < 1e-6


def test_the_outermost_face_has_the_greatest_product():
    faces, pixels = noise(2, 37, 3), noise(2, 3, 2500, seed=1)
    for function in (colours.outermost, colours.plain_outermost):
        reach = (function(faces, pixels) * pixels).sum(1)
        assert relative_error(reach, (faces @ pixels).amax(1)) < 1e-6
