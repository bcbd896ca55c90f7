"""Files that other people's programs wrote, from `inputs` under STATREG_DATA."""

import numpy as np
import png
import pytest

import statreg


@pytest.fixture
def inputs(data):
    return data / "inputs"


def test_the_png_suite_reads_as_pypng_reads_it(inputs):
    paths = sorted(inputs.glob("pngsuite/*.png"))
    assert paths
    for path in paths:
        width, height, rows, info = png.Reader(bytes=path.read_bytes()).asDirect()
        values = np.array(list(rows)).reshape(height, width, -1) / (2 ** info["bitdepth"] - 1)
        if info["alpha"]:
            values = values[..., :-1] * values[..., -1:] + 1 - values[..., -1:]
        assert abs(statreg.load_image(path)[0].permute(1, 2, 0).numpy() - values).max() < 1e-6


def test_a_cameras_orientations_give_one_picture(inputs):
    first, *others = map(statreg.load_image, sorted(inputs.glob("exif/*.jpg")))
    assert [(other - first).abs().mean() < 0.02 for other in others] == [True] * 3


@pytest.mark.parametrize(
    ("name", "same", "tolerance"),
    [
        ("opaque_alpha.png", "clean.png", 0),
        ("palette.png", "clean.png", 0.01),
        ("cmyk.jpg", "clean.png", 0.01),
        ("rgb16.tif", "clean.png", 0.002),
        ("field_float32.tif", "field_float32.npy", 0),
    ],
)
def test_one_picture_in_two_forms(inputs, name, same, tolerance):
    one, other = (statreg.load_image(inputs / file) for file in (name, same))
    assert (one - other).abs().mean() <= tolerance
