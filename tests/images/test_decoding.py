"""Each kind of image file, written by another program than the one that reads it."""

import io
import struct
import subprocess
import sys
import zlib

import imagecodecs
import numpy as np
import png
import pytest
import tifffile
from hypothesis import HealthCheck, given, settings, strategies as st
from PIL import Image, ImageOps

import statreg
from statreg.images import read_picture
from support import photograph

RGB = np.rint(photograph(3, 19, 21)[0].permute(1, 2, 0).numpy() * 255).astype(np.uint8)


@pytest.fixture
def file(tmp_path):
    """Its name tells nothing of its content."""
    return tmp_path / "größe 纹理.DAT"


def samples(bits, channels):
    values = np.random.default_rng(bits).integers(0, 2**bits, (11, 13, channels))
    return values.astype(np.min_scalar_type(2**bits - 1))


def assert_holds(file, expected, tolerance=1e-6):
    loaded = statreg.load_image(file)[0].permute(1, 2, 0).numpy()
    np.testing.assert_allclose(loaded, np.atleast_3d(expected), atol=tolerance, strict=False)
    assert loaded.shape == np.atleast_3d(expected).shape


def assert_masks(file, values, tolerance=1e-6):
    """The last channel is the weight of each pixel."""
    assert_holds(file, np.where(values[..., -1:], values[..., :-1], np.nan), tolerance)
    opacity = values[..., -1]
    np.testing.assert_allclose(read_picture(file).mask, opacity / opacity.max(), atol=1e-6)


def write_png(file, values, **options):
    with file.open("wb") as stream:
        png.Writer(13, 11, **options).write(stream, values.reshape(11, -1).tolist())


@pytest.mark.parametrize("interlace", [False, True])
@pytest.mark.parametrize(
    ("channels", "bits"), [(1, 1), (1, 2), (1, 4), *((c, b) for c in (1, 2, 3, 4) for b in (8, 16))]
)
def test_png_of_every_colour_type_and_depth(file, channels, bits, interlace, capfd, caplog):
    values, alpha = samples(bits, channels), channels % 2 == 0
    write_png(file, values, greyscale=channels < 3, alpha=alpha, bitdepth=bits, interlace=interlace)
    scaled = values / (2**bits - 1)
    (assert_masks if alpha else assert_holds)(file, scaled)
    assert bool(caplog.messages) == (alpha and not values[..., -1].all())
    assert capfd.readouterr().err == ""
    assert read_picture(file).depth == max(bits, 8)


@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_png_with_a_palette(file, bits, channels):
    indices = samples(bits, 1)[..., 0]
    palette = np.random.default_rng(0).integers(0, 256, (2**bits, channels))
    write_png(file, indices, palette=palette.tolist(), bitdepth=bits, interlace=bits == 2)
    scaled = palette[indices] / 255
    (assert_masks if channels == 4 else assert_holds)(file, scaled)


@pytest.mark.parametrize(("channels", "bits"), [(1, 2), (1, 8), (1, 16), (3, 8), (3, 16)])
def test_png_with_one_transparent_colour(file, channels, bits):
    values = samples(bits, channels)
    clear = values[(values < 2**bits - 1).all(2)][0]
    write_png(file, values, greyscale=channels == 1, bitdepth=bits, transparent=clear.tolist())
    assert_holds(
        file, np.where((values == clear).all(2)[..., None], np.nan, values / (2**bits - 1))
    )


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "packbits", "zstd", "lzma"])
@pytest.mark.parametrize("kind", ["u1", "<u2", ">u2", ">i2", "<u4", "<f2", ">f4", "<f8"])
def test_tiff_of_every_type_and_compression(file, kind, compression):
    whole = np.dtype(kind).kind != "f"
    top = np.iinfo(kind).max if whole else 1
    values = ((RGB / 255 - 0.3 * (np.dtype(kind).kind != "u")) * top).astype(kind)
    layout = {"lzw": {"predictor": True}, "zlib": {"tile": (16, 16)}, "zstd": {"bigtiff": True}}
    for own, model in ((values, "rgb"), (values[..., 1], "minisblack")):
        options = {"compression": compression, **layout.get(compression, {})}
        tifffile.imwrite(file, own, photometric=model, byteorder=own.dtype.byteorder, **options)
        assert_holds(file, own / top)


@pytest.mark.parametrize("bits", [4, 10, 12, 14, 24])
def test_tiff_of_a_cameras_own_depth(file, bits):
    values = samples(bits, 1)[..., 0]
    rows = (values[..., None] >> np.arange(bits)[::-1] & 1).reshape(11, -1)
    packed = np.packbits(rows.astype(np.uint8), axis=1)
    tifffile.imwrite(file, packed, photometric="minisblack", metadata=None)
    with tifffile.TiffFile(file, mode="r+") as tiff:
        tiff.pages[0].tags["BitsPerSample"].overwrite(bits)
        tiff.pages[0].tags["ImageWidth"].overwrite(13)
    assert_holds(file, values / (2**bits - 1), tolerance=1e-5)


@pytest.mark.parametrize("bits", [8, 16])
def test_tiff_in_other_colour_models_and_with_alpha(file, bits):
    top, four = 2**bits - 1, samples(bits, 4)
    tifffile.imwrite(file, four, photometric="separated")
    assert_holds(file, (1 - four[..., :3] / top) * (1 - four[..., 3:] / top), 0.51 / top)
    tifffile.imwrite(file, four[..., :2], photometric="minisblack", extrasamples=["unassalpha"])
    assert_masks(file, four[..., :2] / top)
    tifffile.imwrite(file, four, photometric="rgb", extrasamples=["unspecified"])
    assert_holds(file, four / top)
    tifffile.imwrite(file, four[..., :2], photometric="minisblack", extrasamples=["unspecified"])
    assert_holds(file, four[..., :2] / top)
    four[..., 3] = top // 2 + four[..., 3] // 2
    straight, four[..., :3] = four / top, np.rint(four[..., :3] * (four[..., 3:] / top))
    tifffile.imwrite(file, four, photometric="rgb", extrasamples=["assocalpha"])
    assert_masks(file, straight, 1.51 / top)


@pytest.mark.parametrize(
    ("form", "mode", "options"),
    [
        *(("JPEG", mode, {"quality": 100}) for mode in ("L", "RGB", "CMYK")),
        ("JPEG", "RGB", {"progressive": True, "quality": 100}),
        *(("BMP", mode, {}) for mode in ("1", "L", "P", "RGB")),
        *(("TIFF", mode, {}) for mode in ("1", "P", "CMYK", "LA", "RGBA")),
        ("TIFF", "1", {"compression": "group4"}),
        ("TIFF", "RGB", {"compression": "jpeg"}),
        ("TIFF", "YCbCr", {"compression": "jpeg"}),
        ("TIFF", "CMYK", {"compression": "jpeg"}),
        ("WEBP", "RGB", {}),
        ("WEBP", "RGBA", {"lossless": True}),
        *(("PPM", mode, {}) for mode in ("1", "L", "RGB")),
    ],
)
def test_what_pillow_writes(file, form, mode, options):
    source = Image.fromarray(RGB).convert(mode)
    source.save(file, form, **options)
    expected = np.asarray(source.convert("L" if mode in ("1", "L", "LA") else "RGB")) / 255
    lossy = form == "JPEG" or options.get("compression") == "jpeg" or form + mode == "WEBPRGB"
    assert_holds(file, expected, tolerance=0.1 if lossy else 1e-6)


@pytest.mark.parametrize("layout", ["after", "before", "above"])
def test_a_tiffs_thumbnail_is_passed_over(file, layout):
    pages = [(RGB[::4, ::4], {"subfiletype": 1, "subifds": int(layout == "above")}), (RGB, {})]
    with tifffile.TiffWriter(file) as tiff:
        for pixels, options in pages[:: -1 if layout == "after" else 1]:
            tiff.write(pixels, metadata=None, **options)
    assert_holds(file, RGB / 255)


def test_a_stack_is_refused_however_it_is_laid_out(file):
    for _ in range(3):
        tifffile.imwrite(file, RGB, append=True)
    with pytest.raises(statreg.InputError, match="a stack of 3"):
        statreg.load_image(file)
    tifffile.imwrite(
        file, np.zeros((5, 8, 8), np.uint8), imagej=True, truncate=True, metadata={"axes": "ZYX"}
    )
    with pytest.raises(statreg.InputError, match="a stack of 5"):
        statreg.load_image(file)


def test_a_png_that_lacks_only_its_end_is_read(file):
    file.write_bytes(encoded("PNG")[:-12])
    assert_holds(file, RGB / 255)


@pytest.mark.parametrize("values", [1e5 + 1e-3 * RGB / 255, 1e-50 * RGB, 1e300 * RGB])
def test_what_float32_would_flatten_stays_float64(file, values):
    with file.open("wb") as stream:
        np.save(stream, values)
    assert np.array_equal(statreg.load_image(file)[0].permute(1, 2, 0), values)


@pytest.mark.parametrize(("bits", "options"), [(12, {"level": 100}), (16, {"lossless": True})])
def test_jpeg_of_more_than_eight_bits(file, bits, options):
    values = (RGB[..., 0] / 255 * (2**bits - 1)).astype(np.uint16)
    file.write_bytes(imagecodecs.jpeg8_encode(values, bitspersample=bits, **options))
    assert_holds(file, values / (2**bits - 1), tolerance=1e-3)


@pytest.mark.parametrize("top", [15, 255, 1000, 65535])
@pytest.mark.parametrize("kind", [2, 3, 5, 6])
def test_pgm_and_ppm_as_text_and_as_bytes(file, kind, top):
    values = samples(16, 3 if kind % 3 == 0 else 1) % np.uint32(top + 1)
    text = " \r\n".join(map(str, values.ravel())).encode()
    body = text if kind < 5 else values.astype(">u2" if top > 255 else "u1").tobytes()
    file.write_bytes(f"P{kind}\r\n# made by hand\r\n13 11\n{top}\n".encode() + body)
    assert_holds(file, values / top, tolerance=1e-5)


@pytest.mark.parametrize("header", ["P5\n# a\n\n# b\n\n13 11\n255\n", "P5#a\n13 11#b\n255\n"])
def test_comments_may_stand_anywhere_in_a_pgms_header(file, header):
    file.write_bytes(header.encode() + (values := samples(8, 1)).astype("u1").tobytes())
    assert_holds(file, values / 255, tolerance=1e-5)


@pytest.mark.parametrize("kind", ["?", "u1", ">u2", "<i2", ">i4", "f2", ">f4", "f8"])
def test_npy_of_every_type_and_order(file, kind):
    top = np.iinfo(kind).max if np.dtype(kind).kind in "iu" else 1
    values = (np.round(RGB / 255, 0 if kind == "?" else 3) * top).astype(kind)
    for own in (np.asfortranarray(values), values[..., 0], values[..., :1]):
        with file.open("wb") as stream:
            np.save(stream, own)
        assert_holds(file, own / top)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("form", ["JPEG", "PNG", "WEBP", "TIFF", "deep TIFF", "YCbCr TIFF"])
def test_every_orientation_is_turned_upright(file, form, orientation):
    source = Image.fromarray(RGB)
    source.getexif()[0x0112] = orientation
    if form == "deep TIFF":
        tags = [(0x0112, "H", 1, orientation)]
        tifffile.imwrite(file, RGB * np.uint16(257), photometric="rgb", extratags=tags)
    elif form == "YCbCr TIFF":
        source.convert("YCbCr").save(file, "TIFF", exif=source.getexif(), compression="jpeg")
    else:
        source.save(file, form, exif=source.getexif(), **{"quality": 100} if form != "TIFF" else {})
    assert_holds(file, np.asarray(ImageOps.exif_transpose(source)) / 255, tolerance=0.1)


def test_a_jpeg_of_12_bits_is_turned_upright_too(file):
    exif = Image.Exif()
    exif[0x0112] = 6
    plain = imagecodecs.jpeg8_encode(
        np.ascontiguousarray(RGB) * np.uint16(16), level=100, bitspersample=12
    )
    segment = b"\xff\xe1" + struct.pack(">H", len(exif.tobytes()) + 2) + exif.tobytes()
    file.write_bytes(plain[:2] + segment + plain[2:])
    assert_holds(file, np.rot90(RGB, -1) / 255, tolerance=0.1)


@pytest.mark.parametrize("form", ["JPEG", "PNG", "WEBP"])
def test_damaged_tags_do_not_cost_the_pixels(file, form):
    Image.fromarray(RGB).save(file, form, exif=b"Exif\0\0garbage!!", dpi=(72, 72), quality=100)
    assert_holds(file, RGB / 255, tolerance=0.1)


def encoded(form, **options):
    stream = io.BytesIO()
    if form == "NPY":
        np.save(stream, RGB)
    else:
        Image.fromarray(RGB).save(stream, form, **options)
    return stream.getvalue()


def deep_tiff():
    """By libtiff, which puts its tags after the pixels."""
    stream, image = io.BytesIO(), Image.fromarray(RGB[..., 0] * np.uint16(257))
    image.save(stream, "TIFF", compression="tiff_adobe_deflate")
    return stream.getvalue()


WHOLE = [
    *map(encoded, ["PNG", "JPEG", "TIFF", "PPM", "BMP", "WEBP", "NPY"]),
    encoded("TIFF", compression="tiff_lzw"),
    deep_tiff(),
]


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, len(WHOLE) - 1), st.integers(0, 999))
def test_a_file_that_is_cut_short_is_refused_in_one_line_or_loses_nothing(file, number, share):
    file.write_bytes(WHOLE[number])
    whole = statreg.load_image(file)
    file.write_bytes(WHOLE[number][: len(WHOLE[number]) * share // 1000])
    try:
        outcome = statreg.load_image(file).equal(whole)
    except statreg.InputError as error:
        outcome = str(error).startswith(f"{file}: ") and "\n" not in str(error)
    assert outcome


def huge(form, side):
    """A few bytes that claim so many pixels."""
    content = bytearray(encoded(form))
    if form == "PNG":
        content[16:24] = struct.pack(">II", side, side)
        content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    elif form == "JPEG":
        at = content.index(b"\xff\xc0") + 5
        content[at : at + 4] = struct.pack(">HH", side, side)
    elif form == "TIFF":
        content[18:22] = content[30:34] = struct.pack("<I", side)
    elif form == "BMP":
        content[18:26] = struct.pack("<II", side, side)
    else:
        content = content.replace(b"21 19", b"%d %d" % (side, side))
        content = content.replace(b"(19, 21, 3), }      ", b"(%d, %d, 3), }" % (side, side))
    return content


@pytest.mark.parametrize("side", [13_000, 60_000])
@pytest.mark.parametrize("form", ["PNG", "JPEG", "TIFF", "BMP", "PPM", "NPY"])
def test_too_many_pixels_are_refused_from_the_header(file, form, side):
    file.write_bytes(huge(form, side))
    with pytest.raises(statreg.InputError, match="over the limit of 150,000,000 pixels"):
        statreg.load_image(file)


def test_postscript_is_not_run(file):
    Image.fromarray(RGB).save(file, "EPS")
    with pytest.raises(statreg.InputError, match="not an image"):
        statreg.load_image(file)


@pytest.mark.skipif(sys.platform == "win32", reason="names a pipe by its number")
def test_a_pipe_serves_as_a_file(file):
    file.write_bytes(WHOLE[0])
    with subprocess.Popen(["cat", file], stdout=subprocess.PIPE) as process:
        assert_holds(f"/dev/fd/{process.stdout.fileno()}", RGB / 255)
