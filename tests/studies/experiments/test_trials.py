"""`experiment`: its trials and their images."""

import shutil
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import statreg
from support import noise, photograph

TERMS = [{"family": "gram.marginal"}, {"family": "pixel.spectrum"}]
KEYS = {"images": "in", "recipe": {"terms": TERMS}, "steps": 2}
LESIONS = ["full", {"drop": "pixel.spectrum"}]
PLACES = "first", "second", "third"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(2):
        statreg.save_image(0.5 + 0.1 * noise(1, 1, 48, 48, seed=seed), f"in/{seed}.png")


def trials(conditions, keys=(), **options):
    statreg.study({**KEYS, "conditions": conditions, **dict(keys)}, "study")
    statreg.experiment("study", "task", **options)
    return pd.read_csv("task/trials.csv")


def images(row):
    return [statreg.load_image(f"task/{row[place]}")[0, 0].numpy() for place in PLACES]


@pytest.mark.parametrize("seeds", [1, 2, 3])
def test_trials_are_balanced_and_no_two_images_of_one_are_alike(seeds):
    table = trials([*LESIONS[: 3 - seeds], {"naturalness": 3}], {"seeds": seeds})
    assert table["trial"].tolist() == list(range(1, len(table) + 1))
    assert set(table.groupby(["condition", "exemplar", "odd", "odd_shows"]).size()) == {1}
    assert len(table) == 2 * 6 * (2 + 3 - seeds)
    assert all(column.isidentifier() for column in table)  # as PsychoPy needs them
    references = table.groupby(table["level"].isna())["reference"].unique().map(list).to_dict()
    assert references == {False: ["naturalness 0"]} | ({True: ["original"]} if seeds < 3 else {})
    for _, row in table.iterrows():
        assert {image.shape for image in images(row)} == {(48, 48) if seeds == 3 else (24, 24)}
        for pair in combinations(images(row), 2):
            assert abs(np.corrcoef(*(image.ravel() for image in pair))[0, 1]) < 0.3


def test_the_odd_one_is_where_the_table_says_and_is_what_it_says():
    for _, row in trials(LESIONS, repeats=12).iterrows():
        original = statreg.load_image(f"in/{row['exemplar']}")[0, 0].numpy()
        quarters = [q for half in np.vsplit(original, 2) for q in np.hsplit(half, 2)]
        found = [any(np.array_equal(image, q) for q in quarters) for image in images(row)]
        is_odd = [place == row["odd"] for place in (1, 2, 3)]
        assert found == [odd == (row["odd_shows"] == "reference") for odd in is_odd]


def test_a_seed_fixes_it_and_the_study_alone_is_enough():
    first, page = trials(LESIONS), Path("task/index.html").read_bytes()
    shutil.rmtree("in")
    Path("study").rename("moved")
    statreg.experiment("moved", "task", seed=1)
    assert not pd.read_csv("task/trials.csv").equals(first)
    statreg.experiment("moved", "task")
    assert pd.read_csv("task/trials.csv").equals(first)
    assert Path("task/index.html").read_bytes() == page
    assert all(file.name.encode() in page for file in Path("task/images").iterdir())
    assert all(int(file.stem, 16) for file in Path("task/images").iterdir())


def test_a_condition_can_take_the_originals_place():
    table = trials(LESIONS, {"seeds": 3}, against="full")
    assert {*table["condition"], *table["reference"]} == {"drop pixel.spectrum", "full"}
    with pytest.raises(statreg.InputError, match="Did you mean 'full'"):
        statreg.experiment("study", "task", against="ful")


def test_every_condition_but_a_series_start_is_shown_and_large_images_are_cut():
    levels = [{"name": name, "level": level} for name, level in zip("abc", (0, 0, 1), strict=True)]
    table = trials(levels, {"images": "in/0.png", "size": 700, "steps": 0})
    assert set(table["condition"]) == {"b", "c"}
    assert images(table.iloc[0])[0].shape == (320, 320)


def test_nothing_outside_a_mask_is_shown():
    image = statreg.load_image("in/0.png")
    image[..., :24] = 1
    statreg.save_image(image, "in/0.png")
    statreg.save_image((torch.arange(48) >= 24).float().expand(1, 1, 48, 48), "mask.png")
    table = trials("full", {"images": "in/0.png", "mask": "mask.png"})
    right = np.vsplit(image[0, 0, :, 24:].numpy(), 2)
    for _, row in table[table["odd_shows"] == "reference"].iterrows():
        assert any(np.array_equal(images(row)[row["odd"] - 1], half) for half in right)


def test_names_stay_text_in_psychopy_a_spreadsheet_and_the_page():
    names = ["[print(1)]", "=1+1", "</script><b>"]
    table = trials([{"name": name} for name in names])
    assert set(table["condition"]) == {"'[print(1)]", "'=1+1", "</script><b>"}
    assert "</script><b>" not in Path("task/index.html").read_text("utf-8")
    table.assign(response=1).to_csv("answers.csv")
    assert set(statreg.responses("answers.csv", "seen").conditions["condition"]) == set(names)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size": 40}, "three squares of 40 px that share no pixels"),
        ({"repeats": 10**6}, "over the limit of 5,000"),
        ({"duration": 200}, "the duration is in seconds"),
        ({"block": 0}, "block must be a whole number"),
    ],
)
def test_what_cannot_be_shown_is_refused_and_nothing_is_written(options, cause):
    with pytest.raises(statreg.InputError, match=cause):
        trials(LESIONS, **options)
    assert not Path("task").exists()


def test_a_study_without_its_copies_gets_them_by_running_again():
    trials("full")
    shutil.rmtree("study/exemplar_copies")
    with pytest.raises(statreg.InputError, match="Run the study again"):
        statreg.experiment("study", "task")
    assert statreg.study({**KEYS, "conditions": "full"}, "study").ran == 0
    assert len(statreg.experiment("study", "task")["trial"]) == 12
    with pytest.raises(statreg.InputError, match="no folder that `study` wrote"):
        statreg.experiment("in", "task")


def test_a_square_that_cannot_have_the_contrast_is_refused():
    image = statreg.load_image("in/0.png")
    image[..., :24] = 0.5
    statreg.save_image(image, "in/0.png")
    with pytest.raises(statreg.InputError, match=r"0\.png, original: a square of it cannot"):
        trials("full", {"stimuli": {"mean": 0.5, "contrast": 0.2}})
    assert not list(Path("task").rglob("*.png"))


def test_an_aperture_of_0_is_not_taken_for_none():
    with pytest.raises(statreg.InputError, match="An aperture is"):
        trials("full", {"stimuli": {"aperture": 0}})


def test_a_field_needs_a_mean_and_a_contrast():
    statreg.save_image(100 * photograph(1, 48, 48), "field.npy")
    with pytest.raises(statreg.InputError, match="leave 0 to 1"):
        trials("full", {"images": "field.npy"})
    assert (
        len(trials("full", {"images": "field.npy", "stimuli": {"mean": 0.5, "contrast": 0.1}})) == 6
    )
