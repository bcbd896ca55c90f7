"""Exemplars of any number of channels, in any units."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import torch

import statreg
from statreg.images import read_picture
from support import noise, photograph, quick_attribution, relative_error

GREY = photograph(1, 48, 48)
MAPS = torch.cat([GREY, 1 - GREY**2, GREY.roll(1, 3), (GREY > 0.5) * 0.5 + GREY / 4, GREY.mT], 1)
UNITS = torch.tensor([1, 2**10, 2**-12, 32, 1]).view(1, -1, 1, 1)
SMALL = {"terms": [{"family": "gram.*", "params": {"levels": 2}}], "solver": {"steps": 3}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def correlations(image):
    return image[0].flatten(1).double().corrcoef()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("recipe", "channels", "gap"),
    [
        ("default", 5, 0.05),
        ("default", 3, 0.05),
        ("alpha_s", 4, 0.05),
        ("alpha_c_reduced", 2, 0.05),
        ("gram", 4, 0.15),
        ("gotex_patch", 4, 0.15),
    ],
)
def test_the_channels_stay_aligned_in_any_units(recipe, channels, gap):
    x = (MAPS * UNITS)[:, :channels]
    result = statreg.synthesize(x, recipe, steps=32)
    assert (correlations(result.image) - correlations(x)).abs().max() < gap
    assert (result.image.std((2, 3)) / x.std((2, 3))).log().abs().max() < 0.4


def test_a_change_of_one_channels_units_changes_only_that_channels_units():
    first, second = (
        statreg.synthesize(x, SMALL, start=x.flip(2)).image for x in (MAPS * UNITS, MAPS * UNITS**2)
    )
    assert relative_error(second / UNITS**2, first / UNITS) < 1e-5


def test_a_range_is_in_the_exemplars_units():
    recipe = {**SMALL, "solver": {"steps": 3, "range": [0, 500]}}
    assert statreg.synthesize(MAPS * UNITS, recipe).image[:, 1].max() == 500


def test_so_is_that_of_each_of_several_maps(run):
    statreg.save_image(GREY, "a.png")
    statreg.save_image(0.8 + GREY.mT / 10, "b.png")
    Path("r.yaml").write_text(str({**SMALL, "solver": {"steps": 3, "range": [0, 1]}}))
    run("synthesize a.png --with b.png -r r.yaml -o out.png")
    assert statreg.load_image("out.b.png").mean() == pytest.approx(0.85, abs=0.02)


def test_a_run_that_began_without_rescaling_goes_on_so():
    def stop(*_):
        raise KeyboardInterrupt

    x, checkpoint = MAPS * UNITS, statreg.Checkpoint("run.safetensors", resume=True)
    with pytest.raises(KeyboardInterrupt):
        statreg.synthesize(x, SMALL, rescale=False, progress=stop, checkpoint=checkpoint)
    resumed = statreg.synthesize(x, SMALL, checkpoint=checkpoint)
    assert resumed.image.equal(statreg.synthesize(x, SMALL, rescale=False).image)
    assert not resumed.image.equal(statreg.synthesize(x, SMALL).image)


def test_more_channels_than_an_integer_has_bits():
    x = noise(1, 70, 32, 32).sigmoid()
    result = statreg.synthesize(x, {"terms": [{"family": "pixel.histogram"}]}, steps=2)
    assert result.loss < result.history[0] / 2


@pytest.mark.slow
def test_maps_are_made_in_register_and_written_at_their_own_depths(run):
    statreg.save_image(MAPS[:, :3], "wall.colour.png")
    statreg.save_image(MAPS[:, 3:4], "wall.rough.png", depth=16)
    statreg.save_image(height := 900 * GREY - 300, "wall.height.tif")
    line = "synthesize wall.colour.png --with wall.rough.png --with wall.height.tif"
    run(f"{line} --steps 16 -o out.png")
    made = [read_picture(Path(name)) for name in ("out.png", "out.rough.png", "out.height.tif")]
    assert [(p.pixels.shape[1], p.depth) for p in made] == [(3, 8), (1, 16), (1, 32)]
    assert made[2].pixels.aminmax() == height.aminmax()
    whole = torch.cat([picture.pixels for picture in made], dim=1)
    expected = correlations(torch.cat([MAPS[:, :4], height], dim=1))
    assert (correlations(whole) - expected).abs().max() < 0.05
    again = json.loads(Path("out.png.statreg.json").read_text())["again"]
    assert shlex.split(again).count("--with") == 2
    statreg.save_image(GREY[..., :40], "other.png")
    assert "maps of one size" in run(f"{line} --with other.png --crop 32 -o o.png", code=2).err
    assert "also the input" in run(f"{line} -o wall.png", code=2).err


@pytest.mark.slow
def test_attribution_pruning_studies_and_features_take_them():
    Path("images").mkdir()
    for number in range(8):
        bands = MAPS.roll(number, 1) * (1 + number)
        np.save(f"images/{number}.npy", bands[0].permute(1, 2, 0).numpy())
    statreg.save_image(MAPS[:, :3], "images/rgb.png")
    findings = quick_attribution(Path("images").absolute(), SMALL).findings
    assert findings.channels == 5
    assert findings.skipped == {"rgb.png": "it has 3 channels, and most others have 5."}
    keys = {"images": "images/0.npy", "recipe": SMALL, "scores": "copied", "conditions": "full"}
    found = statreg.study(keys, "study")
    assert found.results["status"].tolist() == ["done", "done"]
    assert statreg.load_image(Path("study", found.results["file"][0])).shape == MAPS.shape
    (row,) = statreg.analyze("images/0.npy", SMALL)
    assert row.terms["gram.marginal"].values[:5].allclose(MAPS.mean((0, 2, 3)))
    assert len(statreg.TextureStatistics(SMALL).fit_transform([MAPS[0], "images/1.npy"])) == 2


@pytest.mark.parametrize("recipe", ["ps", "resnet"])
def test_what_is_for_rgb_only_gives_advice_that_works(run, recipe):
    np.save("bands.npy", MAPS[0].permute(1, 2, 0).numpy())
    said = run(f"synthesize bands.npy -r {recipe} -o out.npy", code=2).err
    assert "5 channels" in said
    assert said.endswith("See --recipe, --grey.\n")
    run("synthesize bands.npy -r ps --grey --steps 2 -o out.npy")
