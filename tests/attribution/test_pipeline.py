import gc
import os
import shutil
import tracemalloc
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import statreg
from statreg.attribution import Layout, Pruning, load_attribution, pipeline
from statreg.attribution.dataset import Dataset
from statreg.attribution.results import EntryRanking, Method, Settings
from statreg.attribution.storage import save_attribution
from statreg.recipe import load_recipe
from support import photograph, quick_attribution, write_textures

pytestmark = pytest.mark.slow

PLANTED = """
import zlib

measured = []

class Identity(statreg.Family):
    name = "planted.identity"
    def count(self, shape):
        return 9
    def compute(self, image):
        measured.append(len(image))
        slopes = [image.diff(dim=axis).std((2, 3)) for axis in (2, 3)]
        return torch.cat([image.mean((2, 3)), *slopes], dim=1)

class Noise(statreg.Family):
    name = "planted.noise"
    def __init__(self, loudness: float = 0.05):
        self.loudness = loudness
    def count(self, shape):
        return 200
    def compute(self, image):
        seeds = [zlib.crc32(crop.numpy().tobytes()) for crop in image.detach()]
        draws = [np.random.default_rng(seed).standard_normal(200) for seed in seeds]
        return self.loudness * torch.tensor(np.array(draws)).to(image)

class Fussy(Identity):
    name = "planted.fussy"
    def compute(self, image):
        return super().compute(image) / (image.std() > 0.01)

@statreg.hookimpl
def statreg_families():
    return [Identity, Noise, Fussy]
"""
IDENTITY = {"terms": [{"family": "planted.identity"}]}


@pytest.fixture
def planted(install_plugin):
    return install_plugin("planted", PLANTED)


@pytest.fixture
def folder(tmp_path):
    write_textures(tmp_path / "textures", 12)
    return tmp_path / "textures"


@pytest.mark.parametrize("loudness", [0.05, 0.5])
def test_every_method_puts_identity_above_a_larger_family_of_noise(planted, folder, loudness):
    """The identity's entries vary by about 0.05."""
    write_textures(folder, 160)
    noise = {"family": "planted.noise", "params": {"loudness": loudness}}
    recipe = {"terms": [noise, *IDENTITY["terms"]]}
    attribution = quick_attribution(folder, recipe, dimensions=100, epochs=10, seeds=2)
    findings = attribution.findings
    for method in get_args(Method):
        assert findings.ranked_groups("family", method)[0].name == "planted.identity", method
    for ranking in get_args(EntryRanking):
        ranks = np.flatnonzero(attribution.entries.term[attribution.order(ranking)] == 1)
        assert np.median(ranks) < 20, ranking
    sums = np.sum([group.totals["shapley"] for group in findings.groups], axis=0)
    assert sums == pytest.approx(findings.game_value)
    assert sums == pytest.approx(np.array(findings.recall.trained) - 1 / 40)
    assert min(findings.recall.trained) > 0.9
    assert findings.recall.untrained < 0.5


def test_the_groups_of_an_attribute_share_out_the_same_whole(ranked):
    findings = load_attribution(ranked).findings
    for by in ("family", "level"):
        groups = [group for group in findings.groups if group.by == by]
        assert sum(group.total("weight") for group in groups) == pytest.approx(1)
        assert sum(g.total("shapley") for g in groups) == pytest.approx(
            np.mean(findings.game_value)
        )


def test_an_entry_counts_for_the_unordered_pair_of_its_channels():
    terms = [{"family": ["gram.marginal", "gram.sub_Xlevel"], "params": {"levels": 3}}]
    names, members = Layout.of(load_recipe({"terms": terms}), (1, 32, 32)).grouped("level")
    sizes = dict(zip(names, np.bincount(members), strict=True))
    assert sizes == {"0 & 1": 12, "0 & 2": 12, "1 & 2": 12, "(none)": 3}  # 3 parts, 4 orientations


def test_an_image_is_measured_once_whatever_its_name(planted, folder):
    first = quick_attribution(folder, IDENTITY)
    planted.measured.clear()
    (folder / "00.png").rename(folder / "renamed.png")
    again = quick_attribution(folder, {"terms": [{"family": "planted.identity", "weight": 3}]})
    assert not planted.measured
    assert np.array_equal(first.importance.weight, again.importance.weight)


@pytest.mark.parametrize("change", ["image", "damage", "code", "crop", "recipe"])
def test_the_cache_notices_a_change(planted, folder, change):
    quick_attribution(folder, IDENTITY)
    each = sum(planted.measured) / 12
    assert each
    planted.measured.clear()
    if change == "image":
        statreg.save_image(photograph(3, 48, 48), folder / "00.png")
    elif change == "damage":
        os.truncate(next((folder.parent / "cache").glob("*/*")), 100)
    elif change == "code":
        Path(planted.__file__).write_text("# edited")
    select = {"select": [0, 1, 2]} if change == "recipe" else {}
    recipe = {"terms": [{"family": "planted.identity", **select}]}
    quick_attribution(folder, recipe, crop=33 if change == "crop" else 32)
    assert sum(planted.measured) == each * (1 if change in ("image", "damage") else 12)


def test_worker_processes_find_a_plugin_and_give_the_same_ranking(planted, folder):
    there = quick_attribution(folder, IDENTITY, workers=2)
    assert not planted.measured
    shutil.rmtree(folder.parent / "cache")
    here = quick_attribution(folder, IDENTITY)
    assert np.allclose(here.importance.weight, there.importance.weight, rtol=1e-3)


@pytest.mark.exhaustive
def test_memory_does_not_grow_with_the_images(folder, monkeypatch):
    """It traces NumPy's arrays, which hold the crops and all that is read from disk."""
    for limit in ("_GALLERY", "_MAPPED", "_SAMPLED_CROPS"):
        monkeypatch.setattr(pipeline, limit, 32)
    recipe, peaks = {"terms": [{"family": "pixel.histogram", "params": {"bins": 300}}]}, []
    quick_attribution(folder, recipe, crops=2)
    gc.freeze()  # Garbage is collected at every step, which is quick without the old objects.
    for count in (256, 512):  # Both fill a batch, and reach those limits.
        write_textures(folder, count, side=32)
        tracemalloc.start()
        quick_attribution(
            folder, recipe, tally=lambda *_: gc.collect(), crops=2, crop=24, held_out=0.5, epochs=1
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 0.5 * 256 * (2 * 900 * 4)


def test_crops_are_windows_of_their_parent_and_parents_fall_on_one_side(folder):
    dataset = Dataset(folder, Settings(crop=32))
    dataset.scan([])
    training, held_out = dataset.split()
    assert (len(training), len(held_out), len({*training, *held_out})) == (9, 3, 12)
    ((digest, image),) = dataset.images(training[:1])
    windows = image[0].unfold(1, 32, 1).unfold(2, 32, 1).movedim(0, 2).flatten(0, 1).numpy()
    places = [
        np.flatnonzero((windows == c).all((1, 2, 3))) for c in dataset.crops(digest, image, 3)
    ]
    assert len(set(np.concatenate(places))) == 4


def test_what_cannot_be_used_is_skipped_with_its_cause(planted, folder):
    for clutter in (".DS_Store", "Thumbs.db", "notes.txt", os.fsdecode(b"caf\xe9.txt")):
        (folder / clutter).write_text(ascii(clutter))
    shutil.copy(folder / "00.png", folder / "copy.png")
    statreg.save_image(photograph(3, 20, 60), folder / "deeper" / "small.PNG")
    statreg.save_image(0 * photograph(3, 40, 40) + 0.5, folder / "flat.png")
    statreg.save_image(photograph(1, 40, 40), folder / "grey.png")
    attribution = quick_attribution(folder, {"terms": [{"family": "planted.fussy"}]})
    save_attribution(attribution, folder.parent / "out")
    findings = load_attribution(folder.parent / "out").findings
    assert len(findings.training) + len(findings.held_out) == 13
    skipped = findings.skipped
    assert list(skipped) == [
        "caf\\xe9.txt",
        "copy.png",
        "deeper/small.PNG",
        "flat.png",
        "notes.txt",
    ]
    assert "copy of 00.png" in skipped["copy.png"]
    assert "60x20" in skipped["deeper/small.PNG"]
    assert "planted.fussy" in skipped["flat.png"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"crop": 64}, "0 usable images .* smaller than the crop of 64"),
        ({"held_out": 0.05}, "12 usable images are too few"),
        ({"by": ["color"]}, "Did you mean 'colour'"),
        ({"by": ["bin"]}, "has 100 values"),
    ],
)
def test_an_impossible_request_is_refused_before_any_work(folder, settings, message):
    recipe = {"terms": [{"family": "pixel.histogram", "params": {"bins": 100}}]}
    with pytest.raises(statreg.InputError, match=message):
        quick_attribution(folder, recipe, **settings)
    assert not (folder.parent / "cache").exists()


def test_a_mixed_recipe_with_clouds_is_ranked_pruned_and_synthesized(folder):
    terms = [
        {"family": "ps.*", "params": {"scales": 2, "width": 3}},
        {"family": "alpha.s", "params": {"J": 2}},
        {"family": "patch.pyramid", "params": {"scales": 2}, "distance": "sliced_wasserstein"},
    ]
    attribution, x = quick_attribution(folder, {"terms": terms}), photograph(3, 40, 40)
    pruning = Pruning(attribution)
    everything = len(attribution.findings.terms)
    assert pruning.families(everything)["terms"][-1]["distance"] == {"name": "sliced_wasserstein"}
    assert any(term.get("summary") for term in pruning.entries("30%")["terms"])
    for recipe in (pruning.entries("30%"), pruning.families(1)):
        result = statreg.synthesize(x, recipe, steps=15)
        assert result.loss < 0.2 * result.history[0]
