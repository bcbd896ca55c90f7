"""However a file or an array says where it is valid, that ends as one mask."""

import gzip
from pathlib import Path

import numpy as np
import pytest
import tifffile
import torch
from PIL import Image
from scipy.io import savemat
from scipy.ndimage import gaussian_filter

import statreg
from statreg.images import flags_of
from statreg.images.masks import mask_array

RECIPE = {"terms": [{"family": "gram.marginal"}]}
SMOOTH = gaussian_filter(np.random.default_rng(0).standard_normal((48, 64)), 1, mode="wrap")
FIELD = (0.5 + 0.12 * SMOOTH / SMOOTH.std()).clip(0.05, 0.95)
BYTES = np.rint(255 * FIELD).astype(np.uint8)
VALID = np.indices(FIELD.shape)[1] >= 20
WHITE = np.uint8(255) * VALID


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mean_of(source, **options):
    return statreg.analyze(source, RECIPE, **options)[0].terms["gram.marginal"].values[0].item()


def saved(name, array, **options):
    Image.fromarray(array).save(name, **options)
    return name


def geotiff(name, values, *, inside=True):
    rasterio = pytest.importorskip("rasterio")
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=inside),
        rasterio.open(name, "w", "GTiff", dtype=values.dtype, **shape, **place) as file,
    ):
        file.write(values)
        file.write_mask(WHITE)
    return name


def array_file(name, array):
    np.save(name, array)
    return name


SPOILED = np.where(VALID, BYTES, 255).astype(np.uint8)
SOURCES = {
    "grey and alpha": lambda: saved("a.png", np.dstack([SPOILED, WHITE])),
    "colour and alpha": lambda: saved("a.png", np.dstack([SPOILED] * 3 + [WHITE])),
    "a transparent colour": lambda: saved("a.png", SPOILED, transparency=255),
    "webp": lambda: saved("a.webp", np.dstack([SPOILED] * 3 + [WHITE]), lossless=True),
    "a grey mask page": lambda: geotiff("a.tif", SPOILED[None]),
    "a colour mask page": lambda: geotiff("a.tif", np.stack([SPOILED] * 3)),
    "a .msk file": lambda: geotiff("a.tif", SPOILED[None], inside=False),
    "HEALPix": lambda: array_file("a.npy", np.where(VALID, BYTES / 255, -1.6375e30)),
    "a masked array": lambda: np.ma.array(SPOILED, mask=~VALID),
    "NaN": lambda: torch.tensor(np.where(VALID, BYTES / 255, np.nan)),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_what_is_not_valid_is_left_out_by_every_function(kind):
    source, mean = SOURCES[kind](), BYTES[VALID].mean() / 255
    assert mean_of(source, grey=True) == pytest.approx(mean, abs=1e-5)
    made = statreg.synthesize(source, RECIPE, steps=10).image
    assert made.mean() == pytest.approx(mean, abs=2e-3)
    assert made.max() <= BYTES[VALID].max() / 255 + 1e-6
    columns = statreg.TextureStatistics(RECIPE, scale_free=False).fit_transform([source])
    assert columns[0, 0] == pytest.approx(mean_of(source), abs=1e-5)


def test_an_attribution_takes_its_crops_where_there_is_data():
    from statreg.attribution.dataset import Dataset
    from statreg.attribution.results import Settings

    for name, side in (("wide", 32), ("narrow", 46)):
        Path(name).mkdir()
        saved(f"{name}/a.png", np.dstack([SPOILED, WHITE]))
        (dataset := Dataset(Path(name), Settings(crop=side, crops=32))).scan([])
        crops = [dataset.crops(*pair, 1) for pair in dataset.images(list(dataset.paths))]
        assert (len(crops), len(dataset.skipped)) == ((1, 0) if side == 32 else (0, 1))
        assert all(own.max() < 1 for own in crops)


def test_arrays_are_taken_as_their_files_would_be():
    assert mean_of(FIELD) == pytest.approx(FIELD.mean(), abs=1e-6)
    stack, transformer = (
        np.stack([FIELD, FIELD / 2, FIELD / 4]),
        statreg.TextureStatistics(RECIPE, scale_free=False),
    )
    assert transformer.fit_transform(stack)[:, 0] == pytest.approx(stack.mean((1, 2)), abs=1e-6)
    gaps = np.ma.array(stack, mask=np.broadcast_to(~VALID, stack.shape))
    assert transformer.transform(gaps)[:, 0] == pytest.approx(gaps.mean((1, 2)).data, abs=1e-6)
    for field in (FIELD + 1j, torch.tensor(FIELD + 1j)[None, None]):
        with pytest.raises(statreg.InputError, match="real and imaginary parts as two channels"):
            statreg.synthesize(field, RECIPE)
    with pytest.raises(statreg.InputError, match="real and imaginary parts as two channels"):
        statreg.family("gram.marginal").compute(field)


LABELS = np.zeros(FIELD.shape, np.uint8)
LABELS[4:12, 4:12], LABELS[20:28, 20:28], LABELS[36:44, 40:48] = 1, 2, 3


def palette_file():
    (image := Image.fromarray(LABELS)).putpalette([0, 0, 0, 128, 0, 0, 0, 128, 0, 255, 255, 0])
    image.save("m.png")
    return "m.png"


def float_file():
    savemat("m.mat", {"labels": LABELS.astype(float)})
    return "m.mat"


MANY = np.kron(np.arange(1, 193).reshape(12, 16), np.pad(np.ones((3, 3)), (0, 1))).astype(np.uint8)
MASKS = {
    "numbers as floats": (lambda: float_file() + "#invert", LABELS == 0),
    "numbers that reach white": (lambda: saved("m.png", MANY), MANY > 0),
    "a black of 1": (lambda: saved("m.png", WHITE.clip(1)), VALID),
    "0 and 1": (lambda: saved("m.png", VALID.astype(np.uint8)), VALID),
    "inverted": (lambda: saved("m.png", WHITE) + "#invert", ~VALID),
    "finer": (lambda: saved("m.png", np.kron(WHITE, np.ones((3, 3), np.uint8))), VALID),
    "coarser": (lambda: saved("m.png", WHITE[::4, ::4].copy()), VALID),
    "numbers": (lambda: saved("m.png", LABELS), LABELS > 0),
    "a palette": (palette_file, LABELS > 0),
    "one number": (lambda: saved("m.png", LABELS) + "#label=2", LABELS == 2),
    "one of a palette": (lambda: palette_file() + "#label=3", LABELS == 3),
    "all but one": (lambda: saved("m.png", LABELS) + "#label=2#invert", LABELS != 2),
}


@pytest.mark.parametrize("kind", MASKS)
def test_a_mask_is_read_as_it_was_meant(kind):
    make, meant = MASKS[kind]
    weights = mask_array(name := make(), FIELD.shape)
    assert np.array_equal(weights / weights.max(), meant)
    assert np.array_equal(flags_of(name, FIELD.shape, "the hole", hole=True), meant)
    assert mean_of(FIELD, mask=name) == pytest.approx(FIELD[meant].mean(), abs=1e-6)


@pytest.mark.parametrize("sigma", [1, 8])
def test_a_soft_edge_is_not_taken_for_labels(sigma):
    disc = np.hypot(*np.indices((128, 128)) - 63.3) < 30
    soft = np.rint(255 * gaussian_filter(disc * 1.0, sigma)).astype(np.uint8)
    weights = mask_array(saved("m.png", soft), soft.shape)
    assert weights / weights.max() == pytest.approx(soft / soft.max())


def test_the_command_trains_on_an_image_with_gaps_as_the_function_does(run):
    saved("x.png", np.dstack([BYTES, WHITE]))
    run("train x.png -r ps --steps 1 --size 32 -o g.safetensors")
    expected = statreg.train("x.png", "ps", steps=1, size=(32, 32)).sample((32, 32), seed=0)
    assert statreg.load_generator("g.safetensors").sample((32, 32), seed=0).equal(expected)


def test_the_erased_part_of_a_copy_is_the_hole():
    copy = saved("m.png", np.dstack([BYTES, WHITE]))
    assert np.array_equal(flags_of(copy, FIELD.shape, "the hole", hole=True), ~VALID)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("m.png#label=7", "no pixel has the label 7. Its first labels are 0, 1, 2, 3"),
        ("m.png#label=two", "Write #plane=NUMBER"),
        ("square.png", "48x48 px, but its image is 64x48"),
    ],
)
def test_a_mask_that_cannot_be_meant_is_refused(name, cause):
    saved("m.png", LABELS)
    saved("square.png", WHITE[:, :48].copy())
    with pytest.raises(statreg.InputError, match=cause):
        mean_of(FIELD, mask=name)


def test_a_plane_of_a_stack_and_a_variable_can_be_named():
    stack = np.stack([FIELD * gain for gain in range(1, 7)]).astype(np.float32)
    tifffile.imwrite("stack.tif", stack)
    np.save("stack.npy", stack)
    savemat("two.mat", {"first": stack[0], "third": stack[2]})
    for name in ("stack.tif#plane=2", "stack.npy#plane=2", "two.mat#variable=third"):
        assert np.array_equal(statreg.load_image(name)[0, 0], stack[2])
    for name, cause in {"stack.tif#plane=6": "it has 6", "two.mat#variable=x": "first"}.items():
        with pytest.raises(statreg.InputError, match=cause):
            statreg.load_image(name)


def test_fits_is_read_as_astropy_reads_it():
    fits = pytest.importorskip("astropy.io.fits")
    counts = np.rint(1000 * FIELD).astype(np.int16)
    fits.writeto("plain.fits", counts)
    fits.writeto("blank.fits", counts, fits.Header({"BLANK": -32768}))
    Path("plain.fits.gz").write_bytes(gzip.compress(Path("plain.fits").read_bytes()))
    first, *others = map(statreg.load_image, ("plain.fits", "blank.fits", "plain.fits.gz"))
    assert all(other.equal(first) for other in others)


def test_a_small_variation_on_a_large_offset_is_synthesized(run):
    np.save("offset.npy", field := 1e6 + FIELD / 6)
    run("synthesize offset.npy -r gram --steps 30 -o out.npy")
    made = np.load("out.npy")
    assert made.dtype == np.float64
    assert made.mean() == pytest.approx(field.mean(), abs=0.002, rel=0)
    assert made.std() == pytest.approx(field.std(), rel=0.05)
    assert np.corrcoef(made[1:].ravel(), made[:-1].ravel())[0, 1] > 0.7
