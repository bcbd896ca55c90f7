"""Pooled recipes: their keys, their syntheses, and the rest of statreg on them."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch

import statreg
from statreg.attribution.pursuit import rounds
from statreg.recipe import load_recipe
from statreg_ps import pooled
from support import photograph, read_table

X = photograph(1, 64, 64)
SMALL = {
    "pooling": {"name": "log_polar", "scaling": 1, "fovea": 4},
    "terms": [{"family": ["gram.marginal", "gram.sub_Xcolor"], "params": {"levels": 2}}],
    "solver": {"steps": 3},
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def poolings(recipe):
    return {
        term.name: term.written().get("pooling") for term in load_recipe(recipe).terms((1, 64, 64))
    }


def test_a_recipes_pooling_serves_all_terms_and_changes_key_by_key():
    own = [
        {"family": "ps.phase", "pooling": "none"},
        {"family": "ps.real", "pooling": {"scaling": 1}},
        {"family": "pixel.histogram", "pooling": "grid"},
    ]
    found = poolings({"extends": "foveated", "pooling": {"fovea": 3}, "terms": own})
    usual = {"name": "log_polar", "scaling": 0.5, "margin": 64, "least_samples": 4, "fovea": 3}
    assert found["ps.marginal"] == usual
    assert found["ps.phase"] is None
    assert found["ps.real"] == {**usual, "scaling": 1}
    assert found["pixel.histogram"] == {"name": "grid", "margin": 64, "least_samples": 4}
    assert not any(poolings({"extends": "foveated", "pooling": "none"}).values())


def test_all_terms_share_one_pass(monkeypatch):
    loss, calls, parts = statreg.compose("foveated", X), [], pooled._parts
    monkeypatch.setattr(pooled, "_parts", lambda *own: calls.append(1) or parts(*own))
    loss(X)
    assert len(calls) == 1


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["foveated", "foveated_gram"])
def test_a_metamer_is_true_at_the_fixation_keeps_its_sky_and_differs_outwards(recipe):
    x = photograph(1, 128, 128)
    x[..., :40, :] = 0.9
    keys = {"extends": recipe, "pooling": {"fixation": [64, 80], "margin": 16}}
    first, second = (
        statreg.synthesize(x, keys, steps=40, seed=seed).image[0, 0] for seed in (0, 1)
    )
    eccentricity = np.hypot(*(np.indices((128, 128)) - np.array([80, 64])[:, None, None]))
    assert first[eccentricity < 5].equal(x[0, 0][eccentricity < 5])
    assert (first[:10] - 0.9).abs().mean() < 0.03
    near, far = eccentricity < 8, (eccentricity > 45) & (np.arange(128) > 50)[:, None]
    assert (first - second)[far].std() > max(0.08, 2 * (first - second)[near].std())


def test_the_run_counts_statistics_per_pixel_and_warns_if_they_leave_no_freedom(caplog):
    result = statreg.synthesize(X, SMALL)
    free = (~statreg.pooling("log_polar", scaling=1, fovea=4).kept_pixels((64, 64))).sum()
    count = sum(statreg.count(SMALL, (64, 64))["grey"].values())
    assert result.provenance["statistics_per_pixel"] == pytest.approx(count / free)
    assert caplog.messages == []
    statreg.synthesize(X, "foveated", steps=0)
    assert "all but determines" in caplog.text


def test_windows_shrink_with_a_stage(caplog):
    ramp = X + torch.linspace(0, 2, 64)
    recipe = {**SMALL, "solver": {"stages": [{"shrink": 2, "share": 15}, {}], "steps": 16}}
    result = statreg.synthesize(ramp, recipe)
    assert [stage["size"] for stage in result.provenance["ran"]["stages"]] == [[32, 32], [64, 64]]
    assert result.image[..., 48:].mean() - result.image[..., :16].mean() > 1


@pytest.mark.parametrize("suffix", [".safetensors", ".npz"])
def test_saved_statistics_keep_their_windows_and_the_fovea(suffix):
    statreg.save_statistics(statreg.analyze(X, SMALL), f"s{suffix}")
    (saved,) = statreg.load_statistics(f"s{suffix}")
    assert {"window", "eccentricity", "angle"} < saved.terms["gram.marginal"].labels.columns.keys()
    assert statreg.compose(saved.recipe, saved)(X.mT) == statreg.compose(SMALL, X)(X.mT)
    kept = statreg.synthesize(X, SMALL).image == X
    assert kept[..., 32, 32].all()
    assert statreg.synthesize(saved).image[kept].equal(X[kept])
    with pytest.raises(statreg.InputError, match="with another pooling"):
        statreg.compose({**SMALL, "pooling": "log_polar"}, saved)


@pytest.mark.parametrize(
    ("recipe", "options", "cause"),
    [
        (SMALL, {"size": (64, 80)}, "place by place"),
        ({"extends": "ps_projection", "pooling": "grid"}, {}, "cannot take a pooling"),
        ({"extends": "gotex_patch", "pooling": "grid"}, {}, "cannot be pooled"),
    ],
)
def test_what_a_pooling_cannot_go_with_is_refused(recipe, options, cause):
    with pytest.raises(statreg.InputError, match=cause):
        statreg.synthesize(X, recipe, **options)


@pytest.mark.slow
def test_a_study_and_a_pursuit_keep_the_pooling(monkeypatch):
    for name, value in {"_STEPS": 2, "_ROUNDS": (2, 2), "_PROBES": 8}.items():
        monkeypatch.setattr(rounds, name, value)
    statreg.save_image(X, "x.png")
    keys = {"images": "x.png", "recipe": SMALL, "conditions": ["full", {"drop": "gram.sub_Xcolor"}]}
    full, dropped = statreg.study({**keys, "steps": 20}, "study").summary["mean"]
    assert full < dropped / 2
    assert {row["family"] for row in read_table("study/family_errors.csv")} == {*poolings(SMALL)}
    terms = [{"family": ["gram.marginal", "gram.sub_Xori"], "params": {"levels": 1}}]
    pruned = statreg.pursue(X, 150, {**SMALL, "terms": terms})
    assert sum(statreg.count(pruned, (64, 64))["grey"].values()) == 150
    assert all(own.items() > SMALL["pooling"].items() for own in poolings(pruned).values())


def test_entries_that_are_listed_by_number_keep_to_their_windows():
    lesion = {**SMALL, "terms": [{"family": "gram.marginal", "select": {"ring": 1}}]}
    written = statreg.synthesize(X, lesion).provenance["recipe"]
    Path("record.yaml").write_text(json.dumps(written))
    assert statreg.compose("record.yaml", X)(X.mT) == statreg.compose(lesion, X)(X.mT)
    moved = {"extends": "record.yaml", "pooling": {"fixation": [31, 31]}}
    for recipe, x in ((moved, X), ("record.yaml", photograph(1, 64, 66))):
        with pytest.raises(statreg.InputError, match="chosen or measured in other windows"):
            statreg.compose(recipe, x)


def test_a_recipe_that_extends_a_record_changes_its_pooling():
    Path("record.yaml").write_text(json.dumps(statreg.synthesize(X, SMALL).provenance["recipe"]))
    found = poolings({"extends": "record.yaml", "pooling": {"scaling": 2}})
    assert [own["scaling"] for own in found.values()] == [2, 2]
    assert not any(poolings({"extends": "record.yaml", "pooling": "none"}).values())


def test_stored_work_notices_another_file_of_windows():
    halves = np.kron(np.eye(2)[:, None], np.ones((64, 32)))
    np.save("w.npy", halves)
    recipe = {**SMALL, "pooling": {"name": "file", "path": "w.npy"}}
    saved, checkpoint = statreg.analyze(X, recipe), statreg.Checkpoint("c.safetensors", True, 0)
    statreg.synthesize(X, recipe, checkpoint=checkpoint)
    assert statreg.compose(recipe, saved)(X) < 1e-6
    np.save("w.npy", halves.mT)
    with pytest.raises(statreg.InputError, match="with another pooling"):
        statreg.compose(recipe, saved)
    with pytest.raises(statreg.InputError, match="differs in its recipe"):
        statreg.synthesize(X, recipe, checkpoint=checkpoint)


def test_as_many_windows_on_another_size_are_not_compared():
    recipe, wide = {**SMALL, "pooling": {"name": "grid", "spacing": 32}}, photograph(1, 32, 128)
    for call in (
        lambda: statreg.compose(recipe, X)(wide),
        lambda: statreg.compose(recipe, [X, wide]),
        lambda: statreg.analyze([X, wide], recipe),
    ):
        with pytest.raises(statreg.InputError, match="place by place"):
            call()
    with pytest.raises(statreg.InputError, match="has a pooling"):
        statreg.train(X, recipe)


def test_a_family_that_no_window_can_hold_is_named(caplog):
    statreg.compose({**SMALL, "pooling": {"name": "grid", "least_samples": 1e6}}, X)
    assert "left out gram.sub_Xcolor because no window is large enough" in caplog.text
    result = statreg.inpaint(X, torch.eye(64)[0].outer(torch.eye(64)[9]), "gram", steps=1)
    assert "gram.sub_Xlevel" in result.provenance["left_out"][0]
    assert np.isfinite([*result.errors.values()]).all()


def test_the_commands_move_the_fixation_and_the_record_keeps_it(run):
    statreg.save_image(X, "x.png")
    Path("r.yaml").write_text(str(SMALL))
    said = run("synthesize x.png -r r.yaml --fixation 10,50 --scaling 0.9 -o out.png").out
    assert "statistics per pixel" in said
    assert statreg.load_image("out.png")[..., 47:53, 7:13].equal(X[..., 47:53, 7:13])
    again = json.loads(Path("out.png.statreg.json").read_text())["again"]
    run(f"{again.removeprefix('statreg ')} -o again.png")
    assert Path("again.png").read_bytes() == Path("out.png").read_bytes()
    assert " windows, with " in run("windows x.png -r r.yaml --fixation 10,50 -o w.png").out
    red, green, _ = statreg.load_image("w.png")[0, :, 50, 10]
    assert red > green + 0.3
    for line, cause in {
        "--fixation 3": "takes X,Y",
        "--fixation 3,4": "no pooling with a fix",
    }.items():
        assert cause in run(f"synthesize x.png {line} -o out.png", code=2).err
