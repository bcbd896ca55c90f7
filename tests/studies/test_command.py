"""`statreg.study`, and what it keeps out of its verdicts."""

from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

import statreg
from statreg.studies import forecast
from statreg.studies.jobs import Outcome
from support import photograph, without_umap, write_textures

pytestmark = pytest.mark.slow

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


def test_an_ablation_leaves_patches_out_unless_they_are_asked_for(caplog):
    usual, plain = (statreg.study(keys, "out") for keys in ({**KEYS, "recipe": PATCHED}, KEYS))
    assert usual.results["value"].tolist() == plain.results["value"].tolist()
    assert "without patch.transport" in usual.sentences[-1]
    assert not caplog.messages
    kept = statreg.study({**KEYS, "recipe": PATCHED, "patches": True}, "out")
    assert kept.results["value"].tolist() != plain.results["value"].tolist()
    assert "Warning: patches are kept, as asked" in Path("out/report.html").read_text("utf-8")


def test_so_does_a_recipe_with_a_weight_of_0_but_not_a_comparison_of_whole_recipes():
    Path("patched.yaml").write_text(str(PATCHED))
    lesion = {"extends": "patched.yaml", "terms": [{"family": "pixel.spectrum", "weight": 0}]}
    for other, left_out in ((lesion, True), (KEYS["recipe"], False)):
        keys = {**KEYS, "recipe": PATCHED, "conditions": ["full", {"recipe": other}]}
        assert ("patch.transport" in statreg.study(keys, "out").sentences[-1]) == left_out


def test_images_that_a_pruned_recipe_was_chosen_on_have_no_part_in_the_verdict():
    write_textures("textures", 12, colours=1, side=40)
    with without_umap():
        ranking = statreg.attribute("textures", "ranking", PATCHED, crop=32, seeds=1, epochs=1)
    statreg.prune("ranking", "90%", output="pruned.yaml")
    parts = {
        part: [
            f"textures/{name}" for name in ranking.images["image"][ranking.images["part"] == part]
        ]
        for part in ("training", "held_out")
    }
    keys = {"recipe": PATCHED, "steps": 2, "conditions": ["full", {"recipe": "pruned.yaml"}]}
    both, unseen, seen = (
        statreg.study(keys, "out", images=own) for own in ("textures", *list(parts.values())[::-1])
    )
    pd.testing.assert_frame_equal(pd.DataFrame(both.summary), pd.DataFrame(unseen.summary))
    assert both.results["trained_on"].sum() == 2 * len(parts["training"])
    assert "without patch.transport" in both.sentences[-2]
    assert "so there is no verdict" in seen.sentences[-1]
    assert seen.summary["baseline_verdict"].tolist() == ["", "undecided"]
    assert pd.isna(seen.summary["baseline_ci_low"]).all()


def test_a_long_study_is_timed_first_and_can_be_timed_alone(run, monkeypatch):
    told = []
    statreg.study({**KEYS, "seeds": 3}, "out", announce=told.append)
    assert not told
    monkeypatch.setattr(forecast, "_LONG", 0)
    statreg.study({**KEYS, "seeds": 7}, "out", announce=told.append)
    assert [(one.jobs, one.workers) for one in told] == [(16, 1)]
    Path("s.yaml").write_text(str({**KEYS, "images": "images"}))
    assert run("study s.yaml -o new --estimate --workers 0").out.startswith("The 4 jobs will take")
    assert not Path("new").exists()
    assert str(statreg.estimate_study(KEYS, "out")) == "No synthesis is left to do."


def test_the_estimate_scales_a_few_steps_up_to_all_steps_and_jobs(monkeypatch):
    clock = [0.0]

    def make(jobs, metrics, device):
        clock[0] += len(jobs) * (2 + jobs[0].steps / 10)
        return enumerate(Outcome(steps=job.steps) for job in jobs)

    monkeypatch.setattr(forecast, "make_jobs", make)
    monkeypatch.setattr(forecast, "perf_counter", lambda: clock[0])
    found = statreg.estimate_study({**KEYS, "steps": 1000, "seeds": 5}, "out")
    assert (found.jobs, found.seconds) == (20, pytest.approx(20 * 102))


def test_what_the_jobs_leave_out_is_said_once_and_again_by_a_later_run(caplog):
    shrinking = {"terms": TERMS, "solver": {"stages": [{"shrink": 2}, {}]}}
    for ran in (4, 0):
        caplog.clear()
        assert statreg.study({**KEYS, "recipe": shrinking}, "out").ran == ran
        (warning,) = caplog.messages
        assert warning.startswith("left out shrinking by 2 (stage 1)")


@pytest.mark.parametrize("images", [".", "**/*.png"])
def test_an_earlier_studys_syntheses_are_no_exemplars_unless_they_are_named(images, caplog):
    statreg.study(KEYS, "earlier")
    found = statreg.study({**KEYS, "images": images}, "out")
    assert set(found.results["image"]) == {"00.png", "01.png"}
    assert "earlier: left out the syntheses of the study there" in caplog.text
    for named in ("earlier/syntheses", "earlier/syntheses/*/*.png"):
        assert len(set(statreg.study({**KEYS, "images": named}, "out").results["image"])) == 4


def test_gif_and_avif_files_are_taken_and_others_are_named(caplog):
    with Image.open("images/00.png") as image:
        image.save("images/a.gif")
        image.save("images/b.avif")
    Path("images/c.heic").touch()
    assert {"a.gif", "b.avif"} < set(statreg.study(KEYS, "out").results["image"])
    assert "such as c.heic" in caplog.text


@pytest.mark.parametrize("damage", [lambda data: data[:99], lambda data: data + b"more"])
def test_a_damaged_synthesis_is_made_again(damage, caplog):
    file = Path("out", statreg.study(KEYS, "out").results["file"][0])
    file.write_bytes(damage(whole := file.read_bytes()))
    assert statreg.study(KEYS, "out").ran == 1
    assert file.read_bytes() == whole
    assert "is damaged" in caplog.text


def test_a_score_that_cannot_load_stops_it_before_any_synthesis(own_registry):
    @statreg.register
    class Missing(statreg.Score):
        name = "missing"

        def __call__(self, exemplar, synthesis):
            raise ImportError("no network")

    with pytest.raises(statreg.InputError, match=r"score missing fails on every image.*no network"):
        statreg.study({**KEYS, "scores": ["copied", "missing"]}, "out")
    assert not list(Path("out").rglob("*.png"))


def test_one_that_fails_on_some_images_stops_nothing():
    statreg.save_image(photograph(1, 48, 48), "images/large.png")
    found = statreg.study({**KEYS, "scores": {"name": "copied", "window": 40}}, "out")
    assert found.summary["jobs"].tolist() == [1, 1, 3, 3]
