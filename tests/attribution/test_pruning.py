from pathlib import Path

import numpy as np
import pytest
import torch

import statreg
from statreg.attribution import Pruning, load_attribution
from statreg.attribution.contrastive import recall_at_1
from statreg.attribution.dataset import Dataset
from statreg.recipe import load_recipe
from support import photograph, without_umap, write_textures

ANCHORS = 9 + 3 * (1 + 3 + 2 * 4 * 3)
"""The marginals, and each colour's highpass, lowpasses and bands with themselves."""


@pytest.fixture(scope="module")
def attribution(ranked):
    return load_attribution(ranked)


def labels(recipe, colours=3):
    """Of every entry that a recipe keeps."""
    shape = colours, 64, 64
    return [
        {"family": term.name, **dict(zip(columns, row, strict=True))}
        for term in load_recipe(recipe).terms(shape)
        for columns in [term.labels(shape).columns]
        for row in zip(*(column.tolist() for column in columns.values()), strict=True)
    ]


def is_anchor(label):
    keys = "kind", "colour", "level", "orientation"
    return label["family"] == "gram.marginal" or all(label[k] == label[f"{k}2"] for k in keys)


@pytest.mark.parametrize("order", ["top", "bottom", "random"])
def test_every_order_keeps_the_anchors_within_its_size_and_no_zeros(attribution, order):
    recipe = Pruning(attribution, order).entries(300)
    kept = labels(recipe)
    assert len(kept) == 300
    assert sum(map(is_anchor, kept)) == ANCHORS
    assert not any(label.get("always_zero") or label.get("cropped_out") for label in kept)
    assert load_recipe(recipe).settings.steps == 7


def test_top_and_bottom_are_the_two_ends_of_the_weights(attribution):
    weights = np.full(len(attribution.entries.term), np.nan)
    weights[attribution.entries.ranked] = attribution.importance.weight.mean(0)
    weights[attribution.entries.anchor] = np.nan
    ordered = np.sort(weights[~np.isnan(weights)])
    for order, expected in (("top", ordered[-50:]), ("bottom", ordered[:50])):
        chosen = Pruning(attribution, order, "weight").chosen(ANCHORS + 50)
        assert np.array_equal(np.sort(weights[chosen])[:50], expected)


def test_the_plain_selection_is_by_plain_weight_alone(attribution):
    weights = attribution.importance.plain_weight.mean(0)
    best = np.flatnonzero(attribution.entries.ranked)[weights >= np.sort(weights)[-20]]
    assert sorted(Pruning(attribution, plain=True).chosen(20)) == best.tolist()
    worst = Pruning(attribution, "bottom", plain=True).chosen(20)
    assert not attribution.entries.ranked[worst].any()
    drawn = labels(Pruning(attribution, "random", plain=True).entries(300))
    assert any(label.get("always_zero") for label in drawn)
    assert sum(map(is_anchor, drawn)) < ANCHORS / 4


def test_a_random_set_follows_its_seed_and_not_the_ranking(attribution):
    first, again, other = (
        Pruning(attribution, "random", ranking, seed=seed).entries("10%")
        for ranking, seed in (("greedy", 1), ("weight", 1), ("greedy", 2))
    )
    assert first == again != other
    assert len(labels(first)) == round(len(attribution.entries.term) / 10)


def test_the_best_families_come_whole_beside_the_anchors_of_the_others(attribution):
    best = attribution.findings.ranked_groups("family", "shapley")[:2]
    kept = labels(Pruning(attribution).families(2))
    for group in best:
        assert sum(label["family"] == group.name for label in kept) == group.ranked
    assert all(is_anchor(x) for x in kept if x["family"] not in [group.name for group in best])
    assert sum(map(is_anchor, kept)) == ANCHORS


def test_a_grey_image_gets_the_entries_of_the_first_opponent_colour(attribution):
    recipe = Pruning(attribution).entries(500)
    expected = [x for x in labels(recipe) if x["colour"] == 0 == x.get("colour2", 0)]
    assert labels(recipe, colours=1) == expected


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda pruning: pruning.entries(ANCHORS - 1), f"the {ANCHORS} marginals and energies"),
        (lambda pruning: pruning.entries("100%"), "the others never vary"),
        (lambda pruning: pruning.entries("2,5%"), "such as 2000, or 10%"),
        (lambda pruning: pruning.entries("many"), "such as 2000, or 10%"),
        (lambda pruning: pruning.families(15), "families are ranked"),
    ],
)
def test_a_size_that_cannot_be_had_is_refused(attribution, ask, message):
    with pytest.raises(statreg.InputError, match=message):
        ask(Pruning(attribution))


def test_the_code_as_a_family_has_the_recall_that_was_reported(attribution, ranked):
    dataset = Dataset(ranked.parent / "textures", attribution.findings.settings)
    dataset.scan([])
    family = statreg.family("learned.code", layer=ranked)
    codes = [
        family.compute(torch.tensor(dataset.crops(digest, image, 3)))
        for digest, image in dataset.images(dataset.split()[1])
    ]
    assert recall_at_1(torch.stack(codes)) == pytest.approx(attribution.findings.recall.trained[0])


def test_a_synthesis_from_the_code_matches_the_code(attribution, ranked):
    x, recipe = photograph(3, 40, 40), Pruning(attribution).code(str(ranked))
    start, end = (statreg.synthesize(x, recipe, steps=steps) for steps in (0, 60))
    assert end.errors["learned.code"] < 0.1 * start.errors["learned.code"]
    with pytest.raises(statreg.InputError, match="is of colour images"):
        statreg.family("learned.code", layer=ranked).compute(photograph(1, 40, 40))


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--top 10% --order random --seed 3", {"top": "10%", "order": "random", "seed": 3}),
        ("--top 99 --plain --ranking weight", {"top": 99, "plain": True, "ranking": "weight"}),
        ("--families 2 --order bottom", {"families": 2, "order": "bottom"}),
        ("--code", {"code": True}),
    ],
)
def test_python_has_every_option_of_the_command(ranked, run, tmp_path, flags, options):
    run(f"prune {ranked} {flags} -o {tmp_path}/pruned.yaml")
    x = photograph(3, 32, 32)
    written, returned = (
        statreg.compose(recipe, x).terms(x.flip(2))
        for recipe in (tmp_path / "pruned.yaml", statreg.prune(ranked, **options))
    )
    assert written == returned


@pytest.fixture
def projected(tmp_path, monkeypatch):
    """An attribution of a recipe's file, whose solver takes only its own families."""
    monkeypatch.chdir(tmp_path)
    write_textures("textures", 8, colours=1)
    Path("base.yaml").write_text("extends: ps_projection")
    Path("mine.yaml").write_text("extends: base.yaml")
    with without_umap():
        statreg.attribute("textures", "ranking", "mine.yaml", crop=40, seeds=1, epochs=1)
    return "ranking"


@pytest.mark.slow
def test_the_ranked_recipe_is_not_replaced_even_where_it_has_moved(projected):
    Path("moved.yaml").write_text(Path("mine.yaml").read_text())
    for name in ("mine.yaml", "base.yaml", "moved.yaml"):
        with pytest.raises(statreg.InputError, match="the recipe that was ranked"):
            statreg.prune(projected, "50%", output=name)
    for _ in range(2):
        statreg.prune(projected, "50%", output="pruned.yaml")


@pytest.mark.slow
@pytest.mark.parametrize("choice", [{"code": True}, {"top": 200}, {"families": 1}], ids=str)
def test_every_kind_of_pruned_recipe_synthesizes(projected, choice, caplog):
    statreg.prune(projected, output="pruned.yaml", **choice)
    assert statreg.synthesize(photograph(1, 48, 48), "pruned.yaml", steps=3).steps == 3
    assert ("cannot match a learned code" in caplog.text) == ("code" in choice)


@pytest.mark.slow
def test_a_failure_of_umap_costs_only_the_map(projected, monkeypatch, caplog):
    def fail(*_):
        raise RuntimeError("cannot cache function 'rdist': no locator available")

    monkeypatch.setattr("statreg.attribution.embedding._umap", fail)
    assert statreg.attribute("textures", projected, "mine.yaml", crop=40, seeds=1, epochs=1)
    assert "no map of the crops" in caplog.text
    assert "There is no map" in Path(projected, "report.html").read_text("utf-8")
    assert statreg.prune(projected, "50%")["terms"]
