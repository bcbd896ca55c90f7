"""`inpaint` gives back the same kind of file, as the field's own readers see it."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from support import photograph

FIELD = photograph(1, 48, 64)[0, 0].double().numpy()
HOLE = np.zeros(FIELD.shape, bool)
HOLE[20:30, 30:40] = True
VALID = np.indices(FIELD.shape)[1] >= 8


@pytest.fixture
def inpaint(run, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(HOLE).save("hole.png")
    Path("r.yaml").write_text("terms: [{family: gram.marginal}]\nsolver: {steps: 3}")

    def inpaint(name, code=0, output=None):
        output = output or f"out{''.join(Path(name).suffixes)}"
        said = run(f"inpaint {name} --hole hole.png -r r.yaml -o {output}", code)
        assert all("are masked" in line for line in caplog.messages)
        return said.err if code else output

    return inpaint


def assert_filled(made, given, hole=HOLE):
    """The last two axes are the image's."""
    assert (made.dtype, made.shape) == (given.dtype, given.shape)
    assert made[..., ~hole].tobytes() == given[..., ~hole].tobytes()
    assert (made[..., hole] != given[..., hole]).mean() > 0.6
    known = given[..., VALID & ~hole]
    assert known.min() <= made[..., hole].min() < made[..., hole].max() <= known.max()


@pytest.mark.parametrize(
    "array",
    [
        FIELD + 1e-12,
        1e6 + FIELD / 10,
        np.stack([FIELD, FIELD**2, 1 - FIELD]).astype(np.float32),
        (FIELD * 2e9).astype(np.int32),
        np.where(VALID, FIELD, np.nan).astype(np.float32),
        np.where(VALID, FIELD, -1.6375e30),
    ],
    ids=["float64", "offset", "channels first", "int32", "NaN", "HEALPix"],
)
def test_an_array(inpaint, array):
    np.save("in.npy", array)
    assert_filled(np.load(inpaint("in.npy")), array)


def test_a_picture_with_a_transparent_border(inpaint):
    given = np.dstack([200 * FIELD, 150 * FIELD, 100 * FIELD, 255 * VALID]).astype(np.uint8)
    Image.fromarray(given).save("in.png")
    made = np.asarray(Image.open(inpaint("in.png")))
    assert np.array_equal(made[..., 3], given[..., 3])
    assert_filled(*(np.moveaxis(own[..., :3], 2, 0) for own in (made, given)))
    assert "cannot hold transparency" in inpaint("in.png", 2, "out.bmp")
    assert "cannot keep pixels as they are" in inpaint("in.png", 2, "out.jpg")


def test_a_tiff_of_twelve_bits(inpaint):
    tifffile.imwrite("in.tif", given := (4095 * FIELD).astype(np.uint16), bitspersample=12)
    assert_filled(tifffile.imread(inpaint("in.tif")), given)


@pytest.mark.parametrize("marked_by", ["value", "page", "file"])
def test_a_geotiff(inpaint, marked_by):
    rasterio = pytest.importorskip("rasterio")
    heights = np.where(VALID, 2000 * FIELD, -32768).astype(np.int16)
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
    form = {"dtype": "int16", "nodata": -32768 if marked_by == "value" else None}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=marked_by == "page"),
        rasterio.open("in.tif", "w", "GTiff", 64, 48, 1, **place, **form) as file,
    ):
        file.write(heights, 1)
        file.update_tags(SURVEY="2020")
        if marked_by != "value":
            file.write_mask(VALID)
    with rasterio.open("in.tif") as given, rasterio.open(inpaint("in.tif")) as made:
        assert made.meta == given.meta
        assert {k: v for k, v in made.tags().items() if "RESOLUTION" not in k} == given.tags()
        assert np.array_equal(made.read_masks(1) > 0, VALID)
        assert_filled(made.read(), given.read())


@pytest.mark.parametrize("name", ["in.fits", "in.fits.gz"])
@pytest.mark.parametrize("kind", ["float64", "uint16", "int16"])
def test_fits(inpaint, name, kind):
    fits = pytest.importorskip("astropy.io.fits")
    cards = {"BUNIT": "K", "CTYPE1": "RA---TAN", "CRVAL1": 83.6, "HISTORY": "observed"}
    fits.writeto(name, (1000 * FIELD).astype(kind), fits.Header(cards))
    (given, header), (made, own) = (fits.getdata(one, header=True) for one in (name, inpaint(name)))
    assert own == header
    assert_filled(made, given)
