"""Classes that differ in one known respect each."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from PIL import Image
from sklearn.metrics import balanced_accuracy_score

import statreg
from statreg.attribution import load_attribution, summary_sentences
from statreg.attribution.results import Classification
from support import noise, quick_attribution, read_table, without_umap

PLUGIN = """
class Mean(statreg.Family):
    name = "trial.mean"
    def count(self, shape):
        return 1
    def compute(self, image):
        return image.mean((2, 3))

class Streaks(Mean):
    name = "trial.streaks"
    def compute(self, image):
        return image.diff(dim=2).std((2, 3)) / image.diff(dim=3).std((2, 3))

class Contrast(Mean):
    name = "trial.contrast"
    def compute(self, image):
        return image.std((2, 3))

@statreg.hookimpl
def statreg_families():
    return [Mean, Streaks, Contrast]
"""
RECIPE = {"terms": [{"family": "trial.*"}]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, install_plugin):
    """Contrast tells every image from the others, and says nothing of its class."""
    monkeypatch.chdir(tmp_path)
    install_plugin("trial", PLUGIN)
    for number in range(48):
        name, x = ("plain", "bright", "streaked")[number % 3], noise(1, 1, 40, 40, seed=number)
        x = (x + x.roll(1, 3)) / 2**0.5 if name == "streaked" else x
        contrast = np.random.default_rng(number).uniform(0.02, 0.08)
        statreg.save_image(
            0.4 + 0.2 * (name == "bright") + contrast * x, f"images/{name}/{number}.png"
        )


@pytest.mark.slow
def test_each_class_is_credited_to_the_family_that_sets_it_apart(run):
    Path("r.yaml").write_text(str(RECIPE))
    statreg.save_image(torch.rand(1, 1, 40, 40), "images/stray.png")
    with without_umap():
        printed = run("attribute images -r r.yaml -o out --classes --crop 32 --workers 0").out
    assert "stray.png: it lies in no subfolder" in printed
    assert "separate these 3 classes: of a class's held-out images they place 100%" in printed
    values = {(r["class"], r["group"]): float(r["shapley"]) for r in read_table("out/classes.csv")}
    for name, own, other in (("bright", "mean", "streaks"), ("streaked", "streaks", "mean")):
        assert values[name, f"trial.{own}"] > values[name, f"trial.{other}"] + 0.1
    findings = load_attribution(Path("out")).findings
    *_, last = groups = findings.ranked_groups("family", "shapley")
    assert last.name == "trial.contrast"
    assert sum(group.total("shapley") for group in groups) == pytest.approx(1 - 1 / 3)
    assert findings.classification.confusion == (16 * np.eye(3)).tolist()
    assert {"confusion", "by_class"} < {path.stem for path in Path("out/report_figures").iterdir()}


@pytest.mark.slow
def test_python_gets_the_accuracy_and_the_tables_of_the_command():
    with without_umap():
        found = statreg.attribute("images", "out", RECIPE, crop=32, classes=True)
    assert list(found)[-1] == "trial.contrast"
    assert found.interval[0] < 0.95 < found.accuracy
    assert "Its rank cannot be told from" in found.sentences[1]
    assert found.accuracies["verdict"].tolist()[:2] == ["adds", "adds"]
    for name in ("families", "entries", "images", "classes", "confusion", "accuracies"):
        stored = pd.read_csv(f"out/{name.replace('accuracies', 'accuracy')}.csv").iloc[:, :-1]
        own = pd.DataFrame(getattr(found, name))
        assert list(own) == list(stored)
        numbers = own.select_dtypes("number")
        pd.testing.assert_frame_equal(numbers, stored[list(numbers)], check_dtype=False)
    with pytest.raises(statreg.InputError, match="at 20x20 it is smaller than the crop"):
        statreg.attribute("images", "out", RECIPE, crop=32, resize=20, classes=True)


def test_classes_that_do_not_differ_are_not_said_to():
    for number, path in enumerate(sorted(Path("images/plain").iterdir())):
        statreg.save_image(statreg.load_image(path), f"same/{'ab'[number % 3 == 0]}/{path.name}")
    found = quick_attribution(Path("same"), RECIPE, classes=True, held_out=0.5)
    assert "are not shown to separate" in next(summary_sentences(found))
    classes = found.findings.classification
    pairs = np.repeat(list(np.ndindex(2, 2)), np.ravel(classes.confusion), axis=0)
    assert classes.accuracy == [pytest.approx(balanced_accuracy_score(*pairs.T))]


@pytest.mark.parametrize("confusion", [np.eye(2), np.roll(np.eye(8), 1, 0)])
def test_one_held_out_image_of_each_class_shows_nothing(confusion):
    accuracy = [confusion.trace() / len(confusion)]
    found = Classification(names=[], training=[], accuracy=accuracy, confusion=confusion.tolist())
    assert found.estimate.low < 1 / len(confusion) < found.estimate.high <= 1


@pytest.mark.slow
def test_a_users_table_is_neither_removed_nor_replaced():
    with without_umap():
        statreg.attribute("images", "out", RECIPE, crop=32, seeds=1, epochs=1, classes=True)
        Path("out/classes.csv").write_text("mine")
        statreg.attribute("images", "out", RECIPE, crop=32, seeds=1, epochs=1)
        assert not Path("out/confusion.csv").exists()
        with pytest.raises(statreg.InputError, match="did not write"):
            statreg.attribute("images", "out", RECIPE, crop=32, classes=True)
    assert Path("out/classes.csv").read_text() == "mine"


def test_an_image_that_was_saved_again_counts_once():
    Image.open("images/plain/0.png").save("images/plain/again.tif")
    (cause,) = quick_attribution(Path("images"), RECIPE, classes=True).findings.skipped.values()
    assert "it is a copy of plain" in cause


def test_too_few_classes_or_images_are_explained():
    with pytest.raises(statreg.InputError, match="two or more subfolders"):
        quick_attribution(Path("images/plain"), RECIPE, classes=True)
    statreg.save_image(torch.rand(1, 1, 40, 40), "images/rare/one.png")
    with pytest.raises(statreg.InputError, match="the class rare has one usable image"):
        quick_attribution(Path("images"), RECIPE, classes=True)
