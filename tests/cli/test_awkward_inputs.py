"""Files as users bring them, with every recipe that needs no download."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

import statreg
from networks import networks_of
from statreg.images import read_picture
from statreg.recipe import installed, load_recipe
from support import (
    lighter,
    mostly_exhaustive,
    photograph,
    quick_attribution,
    relative_error,
    write_textures,
)

pytestmark = pytest.mark.slow

# These run the same code as alpha_i, alpha_c_reduced, gram and default, on other entries.
ALIKE = "alpha_s", "alpha_l", "alpha_c", "gram_structured", "gram_unstructured", "inpaint"
ALIKE += tuple(name for name in installed().recipes.names() if name.endswith("_2000"))
RECIPES = mostly_exhaustive(
    [
        name
        for name in installed().recipes.names()
        if load_recipe(name).settings.steps and not networks_of(name)
        if name not in (*ALIKE, "texform")  # which takes an object, and no texture
    ],
    usual=("default", "alpha_i", "gram", "gotex_patch", "ps", "ps_projection", "scattering"),
)
SIDE = 32


def patterns():
    rows, columns = torch.meshgrid(torch.arange(SIDE), torch.arange(SIDE), indexing="ij")
    return {
        "sawtooth": (rows + columns) % 8 / 7,
        "checkerboard": (rows // 4 + columns // 4) % 2.0,
        "nearly_empty": ((rows == 5) & (columns == 9)) * 1.0,
    }


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=RECIPES)
def synthesized(request, run):
    """Takes an image through a file and the command → (the result's picture, what was said)."""
    name = request.param
    Path("r.yaml").write_text(str(lighter(name)))

    def synthesized(image, suffix=".PNG", depth=None):
        statreg.save_image(image, source := f"in{suffix}", depth=depth)
        line = f"synthesize {source} -r r.yaml --steps 3 -o out{suffix}"
        if name.startswith("alpha_c") and image.shape[1] == 1:
            assert "needs a colour image" in run(line, code=2).err
            statreg.save_image(image := image.expand(1, 3, -1, -1), source, depth=depth)
        said, picture = run(line).out, read_picture(Path(f"out{suffix}"))
        assert picture.pixels.shape == image.shape
        assert not {"nan", "inf"} & set(said.split())
        return picture, said

    return synthesized


def test_awkward_pictures_give_a_finished_synthesis(synthesized, caplog):
    grey = photograph(1, SIDE, SIDE)
    picture, _ = synthesized(grey.expand(1, 3, -1, -1))
    assert picture.pixels.equal(picture.pixels[:, :1].expand(1, 3, -1, -1))
    picture, said = synthesized(torch.full_like(grey, 0.2))
    assert (picture.pixels == 0.2).all()
    assert "because the exemplar is constant" in said
    for name, pattern in patterns().items():
        picture, said = synthesized(pattern[None, None])
        # Histogram matching alone makes a lone dot, which leaves no step to take.
        is_lone_dot = picture.pixels.sum() == picture.pixels.max() == pattern.sum()
        assert "after 3 steps" in said or (is_lone_dot and "no step lowers" in said), name
    usual = "left out", "the model all but determines", "the starting noise has these statistics"
    assert all(line.startswith(usual) for line in caplog.messages)
    synthesized(photograph(3, 12, 12))
    (warning,) = (line for line in caplog.messages if not line.startswith(usual))
    assert "12x12 px the exemplar is too small for the coarser scales" in warning
    assert "32 px" in warning


def test_a_faint_field_is_synthesized_as_the_same_picture_is(synthesized):
    picture = photograph(1, SIDE, SIDE)
    deep, _ = synthesized(picture, depth=16)
    field, _ = synthesized(4e-5 * (picture - 0.5), ".TIF")
    assert (deep.depth, field.depth) == (16, 32)
    assert len(deep.pixels.unique()) > 256 or deep.pixels.unique().equal(picture.unique())
    assert field.pixels.min() < 0
    rescaled = (field.pixels / 4e-5 + 0.5).clamp(0, 1)
    assert (rescaled - deep.pixels).std() < 0.1 * picture.std()


@pytest.mark.parametrize("recipe", RECIPES)
def test_bands_with_no_energy_give_finite_gradients(recipe):
    flat = torch.stack([*patterns().values(), torch.zeros(SIDE, SIDE)])[:, None]
    images = flat.repeat(1, 3 if recipe.startswith("alpha_c") else 1, 1, 1).requires_grad_()
    loss = statreg.compose(lighter(recipe), images[:1])(images)
    assert loss.isfinite()
    assert torch.autograd.grad(loss, images)[0].isfinite().all()


@pytest.mark.parametrize("unit", [1e-22, 1e22])
def test_units_beyond_float32s_squares_work_too(unit, caplog):
    x = photograph(1, SIDE, SIDE) - 0.5
    usual, extreme = (statreg.synthesize(e, "gram", steps=3).image for e in (x, unit * x))
    assert extreme.dtype == torch.float32
    assert relative_error(extreme / unit, usual) < 1e-3
    assert "takes float64" in caplog.text


@pytest.mark.parametrize("recipe", installed().recipes.names())
def test_every_recipe_takes_32_px(recipe):
    assert load_recipe(recipe).terms((1 if recipe.endswith("_2000") else 3, 32, 32))


def test_a_crop_and_a_resize_give_the_part_that_pillow_gives(run):
    statreg.save_image(photograph(1, 90, 120), "in.png")
    with Image.open("in.png") as image:
        part = image.convert("F").crop((10, 5, 110, 85)).resize((50, 40), Image.BILINEAR)
    np.save("part.npy", np.asarray(part) / 255)
    for crop in ("100x80", "100x80+10+5"):
        run(f"analyze in.png --crop {crop} --resize 50 -r gram -o framed.npz")
        run("analyze part.npy --resize 60 -r gram -o direct.npz")
        framed, direct = (statreg.load_statistics(f"{n}.npz")[0] for n in ("framed", "direct"))
        assert framed.shape == direct.shape == (1, 40, 50)
        own, expected = (row.terms["gram.sub_Xmulti"].values for row in (framed, direct))
        assert relative_error(own, expected) < 1e-4
    assert "does not fit into its 120x90" in run("analyze in.png --crop 91 -o s.npz", code=2).err
    assert "cannot be cropped" in run("synthesize direct.npz --crop 9 -o s.png", code=2).err


def test_a_data_set_with_stray_files_is_counted_and_listed(tmp_path):
    write_textures(folder := tmp_path / "meine Fotos 纹理", 10)
    (folder / "00.png").rename(folder / "Ä b.PNG")
    (folder / "01.png").rename(folder / "no extension")
    for name in (".DS_Store", "Thumbs.db", "._02.png", "notes.txt"):
        (folder / name).write_bytes(b"\0\0\0\1Bud1" + name.encode())
    (folder / "cut.png").write_bytes((folder / "03.png").read_bytes()[:900])
    statreg.save_image(photograph(3, 31, 90), folder / "small.png")
    shutil.copy(folder / "04.png", folder / "copy.png")
    findings = quick_attribution(folder, {"terms": [{"family": "pixel.histogram"}]}).findings
    assert len(findings.training) + len(findings.held_out) == 10
    assert findings.skipped == {
        "copy.png": "it is a copy of 04.png.",
        "cut.png": "cannot be decoded (the file is cut short). Save or copy it again.",
        "notes.txt": "not an image. Give a PNG, JPEG, TIFF, PGM, PPM, BMP, WebP, FITS or "
        ".npy file.",
        "small.png": "at 90x31 it is smaller than the crop of 32 px.",
    }
