from pathlib import Path

import pytest
import torch

import statreg
from support import photograph, read_table

RECIPE = {"terms": [{"family": "gram.marginal"}, {"family": "ps.marginal", "select": [0, 3]}]}
X, Y = photograph(3, 40, 48), photograph(3, 50, 33).flip(2)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(X, "images/a.png")
    statreg.save_image(Y, "images/deeper/b.png")


def test_tensors_files_and_folders_give_the_families_own_values():
    rows = statreg.analyze([torch.cat([X, X / 2]), Path("images/deeper/b.png"), "images"], RECIPE)
    a, b = str(Path("images/a.png")), str(Path("images/deeper/b.png"))
    assert [row.image for row in rows] == ["image 0", "image 1", b, a, b]
    for row, image in zip(rows, [X, X / 2, Y, X, Y], strict=True):
        assert row.terms["gram.marginal"].values.equal(
            statreg.family("gram.marginal").compute(image)[0]
        )
        assert row.terms["ps.marginal"].labels.columns["index"].tolist() == [0, 3]


def test_a_folders_other_files_cost_a_warning(caplog):
    Path("images/notes.txt").touch()
    Path("images/a.png.statreg.json").touch()
    assert len(statreg.analyze("images", RECIPE)) == 2
    (warning,) = caplog.messages
    assert "left out 1 " in warning
    assert "notes.txt" in warning


def test_the_framing_is_the_commands(run):
    run("analyze images -r ps --crop 32x30+1+2 --resize 24 --grey --periodic -o command.csv")
    options = {"crop": (30, 32, 2, 1), "resize": 24, "grey": True, "periodic": True}
    rows = statreg.analyze("images", "ps", **options)
    statreg.save_statistics(rows, "python.csv")
    assert rows[0].shape == (1, 22, 24)
    assert read_table("python.csv") == read_table("command.csv")


@pytest.mark.parametrize("suffix", [".safetensors", ".npz"])
def test_fresh_saved_and_resaved_statistics_give_one_synthesis(suffix):
    fresh = statreg.analyze([Y, X], RECIPE)
    statreg.save_statistics(fresh, f"both{suffix}")
    statreg.save_statistics(statreg.load_statistics(f"both{suffix}")[1], f"one{suffix}")
    (loaded,) = statreg.load_statistics(f"one{suffix}")
    first, second = (statreg.synthesize(row, steps=2).image for row in (fresh[1], loaded))
    assert first.equal(second)


@pytest.mark.parametrize(
    ("other", "difference"),
    [({"recipe": "gram"}, "terms"), ({"crop": 32}, "framing"), ({"periodic": True}, "periodic")],
)
def test_statistics_of_two_methods_are_not_saved_as_one(other, difference):
    rows = statreg.analyze(X, RECIPE) + statreg.analyze(X, **{"recipe": RECIPE, **other})
    with pytest.raises(statreg.InputError, match=f"differ in their .*{difference}"):
        statreg.save_statistics(rows, "s.npz")
    assert not Path("s.npz").exists()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: statreg.analyze([]), "there are no images"),
        (lambda: statreg.analyze(X[None]), "image 0 must have shape"),
        (lambda: statreg.analyze([3]), "must be a file's path, an array or a tensor"),
        (lambda: statreg.analyze([X, X / 0], RECIPE), "image 1: .*NaN"),
        (lambda: statreg.analyze(X, crop=(1, 2, 3)), "crop must be a side"),
        (lambda: statreg.analyze(X, crop=41), "image 0: a crop of 41x41 does not fit"),
        (lambda: statreg.save_statistics("s.npz", []), "and then the path"),
    ],
)
def test_wrong_arguments_are_explained(call, message):
    with pytest.raises(statreg.InputError, match=message):
        call()


def test_images_of_one_size_are_measured_together_and_come_back_in_order(own_registry):
    sizes = []

    @statreg.register
    class Width(statreg.Family):
        name = "demo.width"

        def count(self, shape):
            return 1

        def compute(self, image):
            sizes.append(image.shape[3])
            return image.new_full((1, 1), image.shape[3])

    rows = statreg.analyze(["images"] * 3, {"terms": [{"family": "demo.width"}]})
    assert [row.terms["demo.width"].values.item() for row in rows] == [48, 33] * 3
    assert sizes == sorted(sizes, reverse=True)


def test_the_results_of_all_images_lie_in_blocks_that_do_not_split_the_heap():
    rows = statreg.analyze([X] * 5, RECIPE)
    places = {row.terms["gram.marginal"].values.untyped_storage().data_ptr() for row in rows}
    assert len(places) == 1
