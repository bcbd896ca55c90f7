import math
from pathlib import Path

import numpy as np
import pytest
import torch

import statreg
from support import noise, photograph

MARGINAL = {"terms": [{"family": "gram.marginal"}]}


def test_log_polar_windows_are_the_authors(data):
    reference = np.load(data / "reference" / "log_polar_windows.npz")
    theirs = (reference["rings"][:, None] * reference["wedges"]).reshape(-1, 96, 128)
    ours = statreg.pooling("log_polar", scaling=0.5, fovea=8).windows((96, 128))
    np.testing.assert_allclose(ours, theirs[theirs.any((1, 2))], atol=1e-5)


@pytest.mark.parametrize("overlap", [0.2, 0.5, 1])
@pytest.mark.parametrize("fixation", [None, (10.5, 40), (-30, 200)])
def test_log_polar_windows_sum_to_one_but_for_the_kept_pixels(fixation, overlap):
    pooling = statreg.pooling("log_polar", fovea=5, fixation=fixation, overlap=overlap, aspect=1.5)
    windows, kept = pooling.windows((60, 81)), pooling.kept_pixels((60, 81))
    assert ((windows.sum(0)[~kept] - 1).abs() < 1e-6).all()
    assert (windows.sum(0)[kept] < 1).all()
    assert kept.any() == (fixation != (-30, 200))
    assert (windows > 0).sum(0).max() == 4
    assert windows.flatten(1).any(1).all()


@pytest.mark.parametrize("scaling", [0.25, 0.5])
def test_a_windows_width_at_half_height_is_the_scaling_times_its_eccentricity(scaling):
    pooling = statreg.pooling("log_polar", scaling=scaling, fovea=40, fixation=(0, 1))
    labels, row = pooling.labels((3, 900)), pooling.windows((3, 900))[:, 1]
    for label, profile in zip(labels, row, strict=True):
        if label["angle"] == 0 and label["eccentricity"] < 600:
            assert (profile > 0.5).sum() == pytest.approx(scaling * label["eccentricity"], abs=1)
            assert profile[round(label["eccentricity"])] == 1


def test_degrees_are_pixels_from_the_centre():
    degrees = statreg.pooling("log_polar", pixels_per_degree=10, fovea=0.6, fixation=(1, -2))
    pixels = statreg.pooling("log_polar", fovea=6, fixation=(50, 10))
    assert degrees.windows((61, 81)).equal(pixels.windows((61, 81)))
    own, theirs = (p.labels((61, 81)).columns["eccentricity"] for p in (degrees, pixels))
    np.testing.assert_allclose(own, theirs / 10, atol=0.01)


def test_grid_windows_sum_to_one_and_are_labelled_from_the_centre():
    grid = statreg.pooling("grid", spacing=20)
    assert (grid.windows((62, 101)).sum(0) - 1).abs().max() < 1e-6
    labels = statreg.pooled(statreg.family("pixel.histogram", bins=1), grid).labels((1, 60, 100))
    assert len(labels) == 15
    assert dict(labels[12]) == {
        "window": 12,
        "eccentricity": pytest.approx(20, abs=0.3),
        "angle": 90,
        "window_row": 2,
        "window_column": 2,
        "colour": 0,
        "bin": 0,
    }


@pytest.mark.parametrize("suffix", [".npy", ".tif"])
def test_a_recipe_finds_its_file_of_windows_beside_it(tmp_path, suffix):
    windows, x = statreg.pooling("grid", spacing=16).windows((32, 40)), photograph(1, 32, 40)
    statreg.save_image(windows[None], tmp_path / "w.tif")
    np.save(tmp_path / "w.npy", windows)
    keys = {**MARGINAL, "pooling": {"name": "file", "path": f"w{suffix}"}}
    (recipe := tmp_path / "r.yaml").write_text(str(keys))
    (statistics,) = statreg.analyze(x, recipe)
    means = statistics.terms["gram.marginal"].values[::3]
    torch.testing.assert_close(means, (windows * x[0]).sum((1, 2)) / windows.sum((1, 2)))
    with pytest.raises(statreg.InputError, match=r"windows of 40x32 px, but the image is 41x32"):
        statreg.compose(recipe, photograph(1, 32, 41))


@pytest.mark.parametrize(
    ("pooling", "cause"),
    [
        ({"name": "log_polar", "fovea": 100}, "windows cover nothing"),
        ({"name": "log_polar", "scaling": 0}, "'scaling' should be greater"),
        ({"name": "log_polar", "fixation": [math.nan, 0]}, "'fixation' should be a finite"),
        ({"name": "log_polar", "margn": 3}, "Did you mean 'margin'"),
        ("logpolar", "Did you mean 'log_polar'"),
        ({"scaling": 1}, "'name' is missing"),
        ({"name": "file", "path": "none.npy"}, "no such file"),
        ({"name": "file", "path": "blank.npy"}, "1 of the 2 windows cover no pixel"),
        ({"name": "file", "path": "negative.npy"}, "from 0 up"),
        ({"name": "file", "path": "text.npy"}, "cannot be read"),
    ],
)
def test_a_wrong_pooling_gets_its_cause(pooling, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("blank.npy", np.arange(2)[:, None, None] * np.ones((32, 32)))
    np.save("negative.npy", -np.ones((32, 32)))
    Path("text.npy").write_text("windows")
    with pytest.raises(statreg.InputError, match=cause):
        statreg.compose({**MARGINAL, "pooling": pooling}, photograph(1, 32, 32))


def test_a_plugins_pooling_comes_through_its_hook_and_is_checked(install_plugin):
    source = """
        class Rows(statreg.Pooling):
            name = "rows"
            def __init__(self, short: int = 0):
                self.short = short
            def windows(self, size):
                return torch.eye(size[0] - self.short)[:, :, None].expand(-1, -1, size[1])
        @statreg.hookimpl
        def statreg_poolings():
            return [Rows]
    """
    install_plugin("rows", source)
    x = photograph(1, 8, 12)
    (target,) = statreg.compose({**MARGINAL, "pooling": "rows"}, x).targets
    torch.testing.assert_close(target.values[0, ::3], x[0, 0].mean(1))
    with pytest.raises(
        statreg.InputError, match=r"must return the size \(8, 12\).*Mend it in rows"
    ):
        statreg.compose({**MARGINAL, "pooling": {"name": "rows", "short": 1}}, x)


def test_the_drawing_has_lines_where_windows_meet_and_tints_the_fovea():
    x = torch.full((1, 1, 40, 60), 0.5)
    lines = (statreg.draw_windows(x, statreg.pooling("grid", spacing=20)) != 0.5).any(1)[0]
    assert lines[5].nonzero().flatten().tolist() == [19, 39]
    assert lines[:, 5].nonzero().flatten().tolist() == [19]
    red, green, _ = statreg.draw_windows(x, statreg.pooling("log_polar", fovea=6))[0, :, 20, 30]
    assert red > 0.6 > 0.4 > green
    with pytest.raises(statreg.InputError, match="has no pooling"):
        statreg.draw_windows(x, "gram")


def test_by_default_the_ground_does_not_leak_into_the_sky():
    scene = torch.full((1, 1, 128, 64), 0.5)
    scene[..., 96:, :] += 0.2 * noise(32, 64)
    term = {"family": "ps.magnitude_mean", "params": {"scales": 2}}

    def sky(image, **margin):
        recipe = {"terms": [term], "pooling": {"name": "grid", "spacing": 32, **margin}}
        (found,) = statreg.analyze(image, recipe)[0].terms.values()
        return found.values[found.labels.columns["window"] == 0].norm()

    mirrored = torch.cat([scene, scene.flip(2)], dim=2)  # Its top wraps around to sky.
    assert sky(scene) < 2 * sky(mirrored, margin=0) < sky(scene, margin=0) / 5
