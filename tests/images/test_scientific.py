"""Files as scientists keep them: bands, signed numbers, no-data, FITS and MATLAB; and profiles."""

import struct
import sys
from pathlib import Path

import h5py
import imagecodecs
import numpy as np
import pytest
import tifffile
import torch
from astropy.io import fits
from PIL import Image, ImageCms, PngImagePlugin
from scipy.io import loadmat, savemat

import statreg
from support import photograph

GRAVEL = photograph(1, 160, 40)[0, 0].numpy().astype(np.float64)
BANDS = np.stack(np.split(GRAVEL, 5), axis=2)  # (32, 40, 5)
QUICK = "-r r.yaml"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("r.yaml").write_text(
        "terms: [{family: pixel.*}]\nsolver: {steps: 2, match_histogram: true}"
    )


def loaded(path, **options):
    return statreg.load_image(path, **options)[0].permute(1, 2, 0).numpy()


@pytest.mark.parametrize("layout", ["contig", "separate"])
@pytest.mark.parametrize("count", [2, 4, 5])
def test_every_band_of_a_tiff_is_a_channel_and_comes_back(run, count, layout):
    bands = (BANDS[..., :count] * 10_000).astype(np.uint16)
    stored = bands if layout == "contig" else np.moveaxis(bands, 2, 0)
    tifffile.imwrite("in.tif", stored, photometric="minisblack", planarconfig=layout)
    np.testing.assert_allclose(loaded("in.tif"), bands / 65535, atol=1e-7)
    run(f"synthesize in.tif {QUICK} -o out.tif")
    made = tifffile.imread("out.tif")
    assert np.array_equal(*(np.sort(one.reshape(-1, count), axis=0) for one in (made, bands)))
    assert f"not {count} channels" in run(f"synthesize in.tif {QUICK} -o out.png", code=2).err


def test_an_arrays_last_channel_is_alpha_only_if_it_is_said_to_be_or_opaque(run):
    np.save("four.npy", four := (BANDS[..., :4] * 65535).astype(np.uint16))
    assert loaded("four.npy").shape[2] == 4
    values = four / 65535
    colours = np.where(values[..., 3:], values[..., :3], np.nan)
    np.testing.assert_allclose(loaded("four.npy", alpha=True), colours, atol=1e-6)
    run(f"synthesize four.npy {QUICK} --alpha -o out.png")
    four[..., 3] = 65535
    np.save("opaque.npy", four)
    assert [loaded("opaque.npy", alpha=said).shape[2] for said in (None, False)] == [3, 4]


@pytest.mark.parametrize("shape", [(1, 32, 40), (3, 32, 40), (5, 32, 32), (1, 2, 32, 40)])
def test_channels_may_come_first_where_they_could_not_come_last(shape):
    np.save("a.npy", array := np.random.default_rng(0).random(shape, np.float32))
    assert statreg.load_image("a.npy").equal(torch.from_numpy(array).view(1, *shape[-3:]))


@pytest.mark.parametrize("writer", ["imagej", "ome"])
def test_a_microscopes_pages_are_channels_if_the_file_calls_them_so(writer):
    pages = (np.moveaxis(BANDS[..., :4], 2, 0) * 65535).astype(np.uint16)
    options = {writer: True, "photometric": "minisblack", "metadata": {"axes": "CYX"}}
    tifffile.imwrite("a.tif", pages, **options)
    np.testing.assert_allclose(statreg.load_image("a.tif")[0], pages / 65535, atol=1e-7)


@pytest.mark.parametrize("shape", [(30, 40, 50), (100, 64, 48)])
def test_an_array_whose_axes_are_in_doubt_is_refused(shape):
    np.save("a.npy", np.zeros(shape))
    with pytest.raises(statreg.InputError, match="either end could be the channels"):
        statreg.load_image("a.npy")


READERS = {
    ".tif": tifffile.imread,
    ".npy": np.load,
    ".mat": lambda path: loadmat(path)["image"],
    ".fits": fits.getdata,
}


@pytest.mark.parametrize("suffix", READERS)
@pytest.mark.parametrize("kind", ["int16", "int32", "uint32"])
def test_whole_numbers_come_back_in_their_type_and_range(run, kind, suffix):
    np.save("in.npy", samples := (BANDS[..., 0] * 1400 - 1000 * (kind[0] == "i")).astype(kind))
    run(f"synthesize in.npy {QUICK} -o out{suffix}")
    made = READERS[suffix](f"out{suffix}")
    assert made.dtype.name == kind
    assert np.array_equal(np.sort(made, axis=None), np.sort(samples, axis=None))


def test_saved_statistics_generators_and_studies_keep_the_type_too(run):
    np.save("in.npy", (BANDS[..., 0] * 1400 - 1000).astype(np.int16))
    run(f"analyze in.npy {QUICK} -o s.npz")
    run("synthesize s.npz -o saved.npy")
    run(f"train in.npy {QUICK} --steps 1 --size 32 -o g.safetensors")
    run("sample g.safetensors -o drawn.npy")
    keys = {"images": "in.npy", "recipe": "r.yaml", "conditions": "full"}
    studied = tifffile.imread(Path("study", statreg.study(keys, "study").results["file"][0]))
    for made in (np.load("saved.npy"), np.load("drawn.npy"), studied):
        assert (made.dtype, made.min() < -500) == (np.int16, True)


@pytest.mark.parametrize(
    ("kind", "value", "text"),
    [
        ("float32", -9999, "-9999"),
        ("int16", -32768, "-32768"),
        ("uint8", 0, "0"),
        ("float32", np.finfo(np.float32).min, "-3.40282e+38"),
        ("float32", np.nan, "nan"),
    ],
)
def test_no_data_becomes_nan_and_is_counted(kind, value, text, caplog):
    samples, tags = (1 + 200 * BANDS[..., 0]).astype(kind), [(42113, "s", 0, text)]
    tifffile.imwrite("whole.tif", samples, extratags=tags)
    whole = statreg.load_image("whole.tif")
    samples[3, :7] = value
    tifffile.imwrite("gaps.tif", samples, extratags=tags)
    whole[..., 3, :7] = torch.nan
    torch.testing.assert_close(statreg.load_image("gaps.tif"), whole, equal_nan=True)
    assert "gaps.tif: 7 of its pixels are no-data" in caplog.text
    with pytest.raises(
        statreg.InputError, match=r"7 of its pixels are .*no-data.*cannot be left out"
    ):
        statreg.pursue("gaps.tif", 300)


def test_fits_has_astropys_values():
    counts = (BANDS[..., 0] * 60_000).astype(np.uint16)
    fits.writeto("unsigned.fits", counts)
    np.testing.assert_allclose(loaded("unsigned.fits")[..., 0] * 65535, counts, atol=0.01)
    signed = (counts // 2).astype(np.int16)
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(signed)]).writeto("rice.fits")
    np.testing.assert_allclose(loaded("rice.fits")[..., 0] * 32767, signed, atol=0.01)
    fits.writeto("cube.fits", np.moveaxis(BANDS, 2, 0))
    np.testing.assert_allclose(loaded("cube.fits"), BANDS, atol=1e-7)
    fits.writeto("blank.fits", signed, fits.Header({"BLANK": int(signed[0, 0])}))
    assert (np.isnan(loaded("blank.fits")[..., 0]) == (signed == signed[0, 0])).all()


def test_without_astropy_fits_is_refused_with_the_repair(monkeypatch):
    fits.writeto("a.fits", BANDS[..., 0])
    monkeypatch.setitem(sys.modules, "astropy.io.fits", None)
    with pytest.raises(statreg.InputError, match=r"FITS needs astropy.*\[formats\]"):
        statreg.load_image("a.fits")


@pytest.mark.parametrize("image", [BANDS[..., 0] * 255, BANDS[..., :3], BANDS > 0.5])
def test_a_matlab_files_one_matrix_is_read_in_either_version(image):
    savemat("old.mat", {"stimulus": image, "ppd": 32, "name": "a", "xs": np.arange(9)})
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file["stimulus"], file["ppd"] = (
            image.T.astype("u1" if image.dtype == bool else "f8"),
            [[32]],
        )
        file["stimulus"].attrs["MATLAB_class"] = np.bytes_(
            "logical" if image.dtype == bool else "double"
        )
    with Path("new.mat").open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")
    for name in ("old.mat", "new.mat"):
        np.testing.assert_allclose(loaded(name), np.atleast_3d(image), rtol=1e-6)


def test_one_with_two_names_them():
    savemat("a.mat", {"left": BANDS, "right": BANDS})
    with pytest.raises(statreg.InputError, match=r"2 matrices \(left, right\)"):
        statreg.load_image("a.mat")


@pytest.mark.parametrize(
    ("form", "bits"), [("jpeg2k", 16), ("jpeg2k", 12), ("avif", 10), ("avif", 12)]
)
def test_deep_colour_keeps_its_bits_where_pillow_would_cut_them(form, bits):
    samples = (2 ** (bits - 1) + BANDS[..., :3] * 200).astype(np.uint16)
    encode = getattr(imagecodecs, f"{form}_encode")
    Path("a").write_bytes(encode(samples, level=100 * (form == "avif"), bitspersample=bits))
    np.testing.assert_allclose(loaded("a") * (2**bits - 1), samples, atol=0.1)


@pytest.mark.parametrize(
    "form", sorted(set(Image.registered_extensions().values()) & set(Image.SAVE))
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_whatever_pillow_writes_is_read_right_or_refused(form):
    rgb = (BANDS[:, :32, :3] * 255).astype(np.uint8)
    try:
        Image.fromarray(rgb).save("a", form, quality=100, subsampling="4:4:4")
    except (OSError, ValueError):  # It has no RGB, or only a stub.
        Image.fromarray(rgb).save("a", "PNG")
    try:
        gap = np.abs(loaded("a") - rgb / 255).mean()
    except statreg.InputError:
        assert form not in ("GIF", "AVIF", "TGA", "JPEG2000")
    else:
        assert gap < (0.07 if form in ("GIF", "WEBP") else 0.01)


def test_a_deep_sgi_file_is_refused():
    Image.fromarray((BANDS[..., :3] * 255).astype(np.uint8)).save("a.sgi", bpc=2)
    with pytest.raises(statreg.InputError, match="SGI file might be misread"):
        statreg.load_image("a.sgi")


@pytest.mark.parametrize("suffix", [".gif", ".png", ".webp"])
def test_an_animation_costs_a_warning(suffix, caplog):
    first, *others = (Image.fromarray(np.uint8(BANDS[..., n] * 255)) for n in range(3))
    first.save(f"a{suffix}", save_all=True, append_images=others)
    statreg.load_image(f"a{suffix}")
    assert "only the first of its 3 images" in caplog.text


RGB = Image.fromarray(np.uint8(BANDS[..., :3] * 255))


@pytest.mark.parametrize("output", [".png", ".jpg", ".tif", ".webp"])
@pytest.mark.parametrize("source", [".png", ".jpg", ".tif"])
def test_the_synthesis_carries_the_exemplars_profile(run, source, output, caplog):
    icc = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    RGB.save(f"in{source}", icc_profile=icc)
    run(f"synthesize in{source} {QUICK} -o out{output}")
    statreg.save_image(photograph(3, 8, 8), f"like{output}", like=f"in{source}")
    for name in ("out", "like"):
        with Image.open(f"{name}{output}") as made:
            assert made.info["icc_profile"] == icc
    assert caplog.messages == []


def test_and_its_gamma_or_says_that_it_cannot(run, caplog):
    (chunks := PngImagePlugin.PngInfo()).add(b"gAMA", struct.pack(">I", 100_000))
    RGB.save("in.png", pnginfo=chunks)
    np.testing.assert_allclose(loaded("in.png"), np.asarray(RGB) / 255, atol=1e-7)
    run(f"synthesize in.png {QUICK} -o out.png")
    with Image.open("out.png") as made:
        assert made.info["gamma"] == 1
    run(f"synthesize in.png {QUICK} -o out.jpg")
    (warning,) = caplog.messages
    assert "out.jpg: this format cannot hold the colour profile or gamma" in warning


def test_clipping_costs_a_warning_and_nan_an_error(caplog):
    image = torch.tensor([-0.001, 0.5, 1.001, 1]).view(1, 1, 2, 2)
    statreg.save_image(image, "a.png")
    statreg.save_image(2 * image, "a.tif")
    assert caplog.messages == []
    statreg.save_image(2 * image, "a.png")
    assert "a.png: 50% of the values are clipped" in caplog.text
    with pytest.raises(statreg.InputError, match="NaN"):
        statreg.save_image(image * torch.nan, "a.png")
