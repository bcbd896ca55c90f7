"""`statreg.study`, and what it says of patches."""

from pathlib import Path

import pandas as pd
import pytest

import statreg
from support import without_umap, write_textures

TERMS = [{"family": "pixel.*"}]
PATCHED = {"terms": TERMS, "solver": {"stages": [{}, {"patches": 3}]}}
KEYS = {
    "images": Path("images"),
    "recipe": {"terms": TERMS},
    "steps": 4,
    "conditions": ["full", {"drop": "pixel.spectrum"}],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_textures("images", 2, colours=1, side=32)


def test_its_tables_are_those_of_its_files():
    Path("images/broken.png").write_text("no image")
    found = statreg.study(KEYS, "out")
    assert found.results["status"].tolist() == ["done"] * 4 + ["failed"] * 2
    for name in ("results", "summary"):
        stored = pd.read_csv(f"out/{name}.csv").drop(columns="format_version")
        own = pd.DataFrame(getattr(found, name))
        assert list(own) == list(stored)
        numbers = own.select_dtypes("number")
        pd.testing.assert_frame_equal(numbers, stored[list(numbers)], check_dtype=False)
    assert (found.ran, statreg.study(KEYS, "out").ran) == (4, 0)
    assert Path("out/report.html").exists()


def test_ctrl_c_carries_the_tables_so_far():
    def progress(task, done, _):
        if (task, done) == ("jobs", 1):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        statreg.study(KEYS, "out", progress=progress)
    assert stop.value.result.results["status"].tolist() == ["done"] + ["waiting"] * 3


def test_an_ablation_says_that_patches_confound_it_and_one_key_turns_them_off(caplog):
    confounded = statreg.study({**KEYS, "recipe": PATCHED}, "out")
    (warning,) = caplog.messages
    assert "patches confound this study" in warning
    assert "'patches: false'" in warning
    assert confounded.warnings == (warning,)
    assert "Patches confound this study" in Path("out/report.html").read_text("utf-8")
    off, plain = (
        statreg.study(keys, "out") for keys in ({**KEYS, "recipe": PATCHED, "patches": False}, KEYS)
    )
    assert off.warnings == ()
    assert off.results["value"].tolist() == plain.results["value"].tolist()
    assert off.results["value"].tolist() != confounded.results["value"].tolist()


def test_so_does_a_pruning_study_but_not_a_comparison_of_whole_recipes(tmp_path):
    write_textures("textures", 8, colours=1, side=40)
    with without_umap():
        statreg.attribute("textures", "ranking", PATCHED, crop=32, seeds=1, epochs=1)
    keys = {"images": "images", "attribution": "ranking", "steps": 2}
    assert statreg.study({**keys, "conditions": {"top": "90%"}}, "out").warnings
    assert not statreg.study({**keys, "conditions": "full"}, "out").warnings


def test_what_the_jobs_leave_out_is_said_once_and_again_by_a_later_run(caplog):
    shrinking = {"terms": TERMS, "solver": {"stages": [{"shrink": 2}, {}]}}
    for ran in (4, 0):
        caplog.clear()
        assert statreg.study({**KEYS, "recipe": shrinking}, "out").ran == ran
        (warning,) = caplog.messages
        assert warning.startswith("left out shrinking by 2 (stage 1)")
