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
            values = np.where(values[..., -1:], values[..., :-1], np.nan)
        np.testing.assert_allclose(statreg.load_image(path)[0].permute(1, 2, 0), values, atol=1e-6)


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


@pytest.mark.parametrize(
    ("name", "channels", "kind", "ends"),
    [
        ("bands2.tif", 2, "uint16", (0, 10_000)),
        ("bands5.tif", 5, "uint16", (0, 10_000)),
        ("four_channels_uint16.npy", 4, "uint16", (0, 4095)),
        ("leading_axis.npy", 1, "float64", (0, 1)),
        ("signed_int16.tif", 1, "int16", (-1000, 400)),
        ("int32.npy", 3, "int32", (0, 255)),
        ("fits_uint16.fits", 1, "uint16", (0, 60_000)),
        ("fits_rice.fits", 1, "int16", (0, 4000)),
        ("fits_cube.fits", 3, "float32", (0, 1)),
        ("rgb16.jp2", 3, "uint16", (30_036, 30_776)),
    ],
)
def test_a_scientists_file_is_synthesized_in_its_own_kind(
    inputs, run, tmp_path, name, channels, kind, ends
):
    run(f"synthesize {inputs}/faults/{name} --steps 0 -o {tmp_path}/out.npy")
    made = np.atleast_3d(np.load(tmp_path / "out.npy"))
    shape = (1, 64, 64) if name == "leading_axis.npy" else (64, 64, channels)
    assert (made.shape, made.dtype, (made.min(), made.max())) == (shape, kind, ends)


@pytest.mark.parametrize("name", ["nodata_minus9999.tif", "nodata_float_min.tif"])
def test_declared_no_data_is_counted_and_left_out(inputs, name, run, tmp_path, caplog):
    run(f"synthesize {inputs}/faults/{name} -r gram --steps 2 -o {tmp_path}/out.npy")
    assert "40 of its pixels are no-data" in caplog.text
    x, made = statreg.load_image(inputs / "faults" / name).numpy(), np.load(tmp_path / "out.npy")
    assert np.nanmin(x) <= made.min() < made.max() <= np.nanmax(x)
