"""Stimuli in light, for each kind of display."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import statreg
from statreg.studies.displays import SRGB, Display
from statreg.studies.manifest import _KIND
from statreg.studies.schema import StimuliSpec
from statreg.studies.stimuli import stimulus_of
from support import photograph

KEYS = {"images": "in/*.png", "recipe": "spectral_noise", "conditions": "full", "seeds": 3}
VALUES = [0, 16, 32, 64, 96, 128, 160, 192, 224, 255]


def candelas(values):
    """A monitor whose black is not dark."""
    return 1.5 + 110 * (values / 255) ** 2.35


LIGHT = {
    "linear": lambda v: v / 255,
    "srgb": lambda v: np.where(v <= 10, v / 255 / 12.92, ((v / 255 + 0.055) / 1.055) ** 2.4),
    "gamma 2.2": lambda v: (v / 255) ** 2.2,
    "table monitor.csv": lambda v: candelas(v) / candelas(255),
}
DISPLAYS = "linear", "srgb", {"gamma": 2.2}, {"table": "monitor.csv"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(photograph(1, 48, 48) ** 3, "in/grey.png")
    statreg.save_image(photograph(3, 48, 48), "in/colour.png")
    Path("monitor.csv").write_text("".join(f"{v},{candelas(v)}\n" for v in VALUES))


def luminance(file, name):
    light = LIGHT[name](np.asarray(Image.open(file), float))
    return light @ [0.2126, 0.7152, 0.0722] if light.ndim == 3 else light


@pytest.mark.parametrize("aperture", [False, {"diameter": 48, "edge": 0}])
@pytest.mark.parametrize(("display", "name"), [*zip(DISPLAYS, LIGHT, strict=True)])
def test_every_stimulus_has_the_mean_and_contrast_in_light(display, name, aperture):
    stimuli = {"mean": 0.3, "contrast": 0.3, "display": display, "aperture": aperture}
    statreg.study({**KEYS, "stimuli": stimuli}, "out")
    manifest = pd.read_csv("out/manifest.csv")
    assert set(manifest["display"]) == {name}
    shown = [(f"out/{file}", name) for file in manifest["file"]]
    trials = statreg.experiment("out", "task", size=24)
    shown += [(f"task/{file}", name) for file in trials["first"]]
    shown += [(file, "srgb") for file in Path("task").glob("srgb/*.png")]
    for light in (luminance(*pair) for pair in shown):
        offsets = np.indices(light.shape) - (len(light) - 1) / 2
        inside = light[np.hypot(*offsets) < (len(light) / 2 if aperture else np.inf)]
        assert light.mean() == pytest.approx(0.3, rel=0.005)
        assert inside.std() / light.mean() == pytest.approx(0.3, rel=0.005)


def test_a_change_of_contrast_leaves_the_mean_colour_its_proportions():
    image = photograph(3, 48, 48).numpy()
    colour = image.mean((2, 3), keepdims=True)
    for contrast in (1, 0.3):
        spec = StimuliSpec(mean=0.3, contrast=0.1, depth=16)
        made = stimulus_of(colour + contrast * (image - colour), spec).image
        assert np.ptp(made.mean((2, 3), keepdims=True) / colour) < 1e-3


def test_an_image_that_is_flat_behind_its_aperture_is_only_a_miss():
    image = np.zeros((1, 1, 32, 32), np.float32)
    image[..., 0, 0] = 1
    assert stimulus_of(image, StimuliSpec(mean=0.3, contrast=0.1, aperture=True)).miss > 0.9


def test_photographs_are_decoded_before_they_are_shrunk():
    stripes = np.tile(np.uint8([0, 255]), (64, 32))
    stripes[::7] = 255
    Image.fromarray(stripes).save("stripes.png")
    keys = {**KEYS, "images": "stripes.png", "resize": 16, "decode": "srgb", "seeds": 1}
    (mean,) = statreg.study(keys, "out").manifest["mean"]
    assert mean == pytest.approx(stripes.mean() / 255, abs=0.01)
    Image.fromarray(np.where(stripes, 188, 128).astype("uint8")).save("stripes.png")
    (mean,) = statreg.study(keys, "out").manifest["mean"]
    assert mean == pytest.approx(np.where(stripes, 0.5029, 0.2159).mean(), abs=0.005)


def test_stimuli_that_were_stored_without_a_display_are_for_a_linear_one():
    header = {"format": "stimuli", "version": 1, "mean": 0.5, "aperture": None, "depth": 8}
    Path("old.json").write_text(json.dumps(header))
    assert dict(_KIND.load_json(Path("old.json"))) == dict(StimuliSpec(mean=0.5, display="linear"))


def test_encoding_undoes_the_display():
    values = np.linspace(0, 1, 256)
    for display in (SRGB, *(Display.parse(own).read(Path()) for own in DISPLAYS[2:])):
        assert display.values(display.light(values)) == pytest.approx(values, abs=1e-3)


@pytest.mark.parametrize(
    "form",
    [
        lambda rows: "\ufeffMonitor 3, 5 May\r\n\r\nvalue,cd/m2\r\n" + "\r\n".join(rows),
        lambda rows: "\n".join(row.replace(",", ";").replace(".", ",") for row in rows),
        lambda rows: "\n".join(row.replace(",", "\t") for row in rows[::-1] * 2),
    ],
)
def test_a_table_as_people_save_it_is_the_same(form):
    Path("saved.csv").write_text(form(Path("monitor.csv").read_text().split()), "utf-8")
    saved, clean = (Display(table=name).read(Path()) for name in ("saved.csv", "monitor.csv"))
    assert saved.measured == clean.measured


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("0,1\n64,9\n128,8\n192,50\n255,90", "does not rise from the value 64 to 128"),
        ("0,1\n60,9\n120,20\n180,50\n240,90", "from 0 for black to 1, 100, 255"),
        ("0,1\n64,?\n128,20\n192,50\n255,90", "line 2 should be a value and its luminance"),
    ],
)
def test_a_doubtful_table_is_refused_before_any_job(table, cause):
    Path("monitor.csv").write_text(table)
    with pytest.raises(statreg.InputError, match=cause):
        statreg.study({**KEYS, "stimuli": {"display": DISPLAYS[3]}}, "out")
    assert not Path("out").exists()


@pytest.mark.parametrize("display", ["lcd", {"gamma": 2, "table": "monitor.csv"}, {}])
def test_an_unknown_display_is_told_the_choices(display):
    with pytest.raises(statreg.InputError, match="A display is `linear`, `srgb`"):
        statreg.study({**KEYS, "stimuli": {"display": display}}, "out")
