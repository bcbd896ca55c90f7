import numpy as np
import pytest
import tifffile
import torch
from PIL import Image

import statreg
from statreg.images import Sample, read_picture
from support import photograph


@pytest.mark.parametrize("colours", [1, 3])
@pytest.mark.parametrize(
    ("suffix", "depth"),
    [
        (".png", 8),
        (".PNG", 16),
        (".tif", 8),
        (".tif", 16),
        (".tiff", 32),
        (".npy", 32),
        (".bmp", 8),
        (".ppm", 8),
        (".pgm", 16),
    ],
)
def test_an_image_comes_back_at_its_depth(tmp_path, suffix, depth, colours):
    x = photograph(colours, 9, 14) * 0.987
    statreg.save_image(x, tmp_path / f"ä b{suffix}", depth=depth)
    picture = read_picture(tmp_path / f"ä b{suffix}")
    assert (picture.depth, picture.pixels.dtype, picture.pixels.shape) == (depth, x.dtype, x.shape)
    assert (picture.pixels - x).abs().max() <= (0 if depth == 32 else 0.501 / (2**depth - 1))


def test_pillow_reads_the_same_pixels_from_a_saved_png(tmp_path):
    statreg.save_image(torch.tensor([-1, 0.5, 0.2, 2, 0, 1]).view(1, 3, 1, 2), tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as image:
        assert np.asarray(image).tolist() == [[[0, 51, 0], [128, 255, 255]]]


def test_a_file_is_recognized_by_its_content_and_turned_upright(tmp_path):
    pixels, exif = np.arange(6, dtype=np.uint8).reshape(2, 3), Image.Exif()
    exif[0x0112] = 6  # to be turned clockwise
    Image.fromarray(pixels).save(tmp_path / "a.jpg", "PNG", exif=exif)
    assert (statreg.load_image(tmp_path / "a.jpg")[0, 0] * 255).tolist() == np.rot90(
        pixels, -1
    ).tolist()


def test_a_planar_big_endian_tiff_keeps_its_sixteen_bits(tmp_path):
    planes = np.arange(60, dtype=np.uint16).reshape(3, 4, 5) * 1001
    tifffile.imwrite(
        tmp_path / "a.tif", planes, photometric="rgb", planarconfig="separate", byteorder=">"
    )
    np.testing.assert_allclose(statreg.load_image(tmp_path / "a.tif")[0], planes / 65535, rtol=1e-6)


def test_a_deep_ppm_and_a_white_is_zero_tiff_keep_their_values(tmp_path):
    samples = np.arange(18, dtype=np.uint16).reshape(2, 3, 3) * 50
    (tmp_path / "a.ppm").write_bytes(b"P6\n# note\n3 2\n1023\n" + samples.astype(">u2").tobytes())
    pixels = statreg.load_image(tmp_path / "a.ppm")[0].permute(1, 2, 0)
    np.testing.assert_allclose(pixels, samples / 1023, atol=1e-5)
    tifffile.imwrite(tmp_path / "a.tif", samples[0], photometric="miniswhite")
    np.testing.assert_allclose(statreg.load_image(tmp_path / "a.tif")[0, 0], 1 - samples[0] / 65535)


@pytest.mark.parametrize(
    ("shape", "model", "message"),
    [((5, 8, 8), "minisblack", "a stack of 5 images"), ((8, 8, 3), "cielab", "CIELAB")],
)
def test_a_tiff_that_would_be_misread_is_refused(tmp_path, shape, model, message):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros(shape, np.uint16), photometric=model)
    with pytest.raises(statreg.InputError, match=message):
        statreg.load_image(tmp_path / "a.tif")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "not an image"),
        (Sample.GRAVEL.path.read_bytes()[:5000], "cannot be decoded"),
        (np.zeros((3, 2, 8, 8)), r"shape \(3, 2, 8, 8\)"),
        (np.zeros((8, 8), complex), "complex. Give its real and imaginary parts"),
        (np.zeros((8, 8), np.int64), "int64.*up to 32 bits"),
        (np.full((8, 8), np.nan), "NaN"),
        (np.array([[{}]]), "cannot be decoded"),
    ],
    ids=[
        "empty",
        "cut short",
        "four axes",
        "complex",
        "int64",
        "NaN",
        "pickle",
    ],
)
def test_an_unusable_file_is_named_with_the_cause(tmp_path, content, message):
    path = tmp_path / "a.npy"
    path.write_bytes(content) if isinstance(content, bytes) else np.save(path, content)
    with pytest.raises(statreg.InputError, match=rf"a\.npy: .*{message}"):
        statreg.load_image(path)
