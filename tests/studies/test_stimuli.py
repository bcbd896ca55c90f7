"""Series, chimeras, and the stimuli with their manifest."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import statreg
from support import photograph, write_textures

TERMS = [{"family": "gram.marginal"}, {"family": "gram.sub_Xcolor", "params": {"levels": 2}}]
KEYS = {"images": "images", "recipe": {"terms": TERMS}, "steps": 3, "conditions": ["full"]}
V2 = Path(__file__).parents[2] / "examples" / "studies" / "v2.yaml"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_textures("images", 2, colours=1, side=32)


def luminance(file):
    pixels = np.asarray(Image.open(file))
    values = pixels / np.iinfo(pixels.dtype).max
    return values @ [0.2126, 0.7152, 0.0722] if values.ndim == 3 else values


@pytest.mark.slow
def test_the_shipped_v2_set_has_one_mean_and_contrast_in_its_files(run):
    statreg.save_image(photograph(3, 64, 64), "textures/tissue.png")
    statreg.save_image(photograph(1, 64, 64) ** 2, "textures/gravel.png")
    small = V2.read_text().replace("256", "64").replace("32", "8") + "steps: 1\n"
    Path("v2.yaml").write_text(small)
    run("study v2.yaml --images textures -o v2 --workers 0")
    manifest = pd.read_csv("v2/manifest.csv")
    assert manifest.groupby(["level", "seed"]).size().to_dict() == {
        (level / 4, seed): 2 for level in range(5) for seed in range(3)
    }
    images = np.stack([luminance(f"v2/{file}") for file in manifest["file"]])
    means, deviations = images.mean((1, 2)), images.std((1, 2))
    assert len(np.unique(images, axis=0)) == 30
    assert means == pytest.approx(manifest["mean"], abs=1e-6)
    assert means == pytest.approx(0.5, rel=0.0025)
    assert np.ptp(deviations / means) < 0.005 * (deviations / means).min()
    assert np.ptp(images[:, :6, :6]) == 0  # outside the aperture
    assert all(column.isidentifier() for column in manifest)  # as PsychoPy needs them


@pytest.mark.parametrize(("colours", "depth"), [(1, 16), (3, 8)])
def test_the_contrast_holds_in_spite_of_clipping_which_is_reported(colours, depth, caplog):
    write_textures("images", 2, colours=colours, side=32)
    stimuli = {"mean": 0.4, "contrast": 0.7, "depth": depth}
    manifest = statreg.study({**KEYS, "stimuli": stimuli}, "out").manifest
    for file, clipped in zip(manifest["file"], manifest["clipped"], strict=True):
        values, stored = luminance(f"out/{file}"), statreg.load_image(f"out/{file}").numpy()
        assert (values.mean(), values.std()) == pytest.approx((0.4, 0.4 * 0.7), rel=0.0025)
        assert clipped == pytest.approx(((stored == 0) | (stored == 1)).mean(), abs=0.01)
    assert "of their values clipped" in caplog.text


def test_a_contrast_that_no_image_has_is_reported(caplog):
    statreg.study({**KEYS, "stimuli": {"mean": 0.5, "contrast": 1.5}}, "out")
    assert "2 of the 2 files do not reach the mean and contrast" in caplog.text


def test_another_contrast_needs_no_new_synthesis_and_strangers_files_stay():
    assert statreg.study({**KEYS, "stimuli": {"contrast": 0.1}}, "out").ran == 2
    again = statreg.study({**KEYS, "stimuli": {"contrast": 0.2}}, "out")
    assert again.ran == 0
    assert again.manifest["contrast"] == pytest.approx(0.2, rel=0.0025)
    write_textures("other/stimuli", 1)
    with pytest.raises(statreg.InputError, match="stimuli that statreg did not write"):
        statreg.study({**KEYS, "stimuli": True}, "other")


@pytest.mark.slow
def test_naturalness_leads_from_gaussian_noise_to_the_textures_skewness():
    statreg.save_image(photograph(1, 64, 64) ** 4, "skewed.png", depth=16)
    recipe = {"terms": [{"family": "ps.marginal"}], "solver": {"range": "none"}}
    keys = {
        "images": "skewed.png",
        "recipe": recipe,
        "steps": 40,
        "stimuli": {"contrast": 0.1, "mean": 0.5},
    }
    found = statreg.study({**keys, "conditions": [{"naturalness": 3}]}, "out")

    def skewness(file):
        deviations = luminance(file) - luminance(file).mean()
        return (deviations**3).mean() / deviations.std() ** 3

    own = [skewness(f"out/{file}") / skewness("skewed.png") for file in found.manifest["file"]]
    assert own == pytest.approx([0, 0.5, 1], abs=0.15)


def test_mixes_and_chimeras_take_the_partners_statistics():
    statreg.save_image(statreg.load_image("images/00.png").mT + 0.15, "partner.png")
    conditions = [
        {"mix": [0, 1], "partner": "partner.png", "families": "gram.marginal"},
        {"chimera": "gram.marginal", "partner": "partner.png"},
    ]
    recipe = {"terms": TERMS, "solver": {"range": [0, 1]}}
    keys = {**KEYS, "images": "images/00.png", "recipe": recipe, "steps": 40}
    manifest = statreg.study({**keys, "conditions": conditions}, "out").manifest
    own, other = (luminance(name).mean() for name in ("images/00.png", "partner.png"))
    assert abs(own - other) > 0.02
    assert manifest["mean"] == pytest.approx([own, other, other], abs=0.005)
    assert manifest["partner"].tolist() == ["partner.png"] * 3
    assert manifest["level"][:2].tolist() == [0, 1]
    assert pd.read_csv("out/family_errors.csv")["imposed"].tolist() == [1, 1, 0, 1, 0, 1]


def test_exemplars_can_be_scaled_down():
    (file,) = statreg.study({**KEYS, "images": "images/00.png", "resize": 24}, "out").manifest[
        "file"
    ]
    assert luminance(f"out/{file}").shape == (24, 24)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"conditions": [{"mix": 3}]}, "needs a second texture"),
        ({"conditions": [{"chimera": "gram.margnal", "partner": "noise"}]}, "gram.marginal"),
        ({"conditions": [{"chimera": "gram.*", "partner": "missing.png"}]}, "missing.png"),
        ({"conditions": [{"naturalness": 3, "partner": "noise"}]}, "Drop 'partner'"),
        ({"stimuli": {"mean": 128}}, "mean"),
        ({"stimuli": {"contrst": 0.2}}, "Did you mean 'contrast'"),
    ],
)
def test_wrong_keys_are_refused(keys, cause):
    with pytest.raises(statreg.InputError, match=cause):
        statreg.study({**KEYS, **keys}, "out")


def test_a_partner_that_does_not_suit_is_said(caplog):
    statreg.save_image(photograph(3, 32, 32), "colour.png")
    statreg.study({**KEYS, "conditions": ["full", {"mix": [0.5], "partner": "colour.png"}]}, "out")
    assert "cannot run: the partner colour.png has 3 channels" in caplog.text
