"""On a family whose needed entries are known beforehand."""

from pathlib import Path

import distributed
import numpy as np
import pytest
import torch
import yaml

import statreg
from statreg.attribution import load_attribution
from statreg.attribution.pursuit import rounds, trials
from support import noise, photograph, read_table, without_umap, write_textures

pytestmark = pytest.mark.slow

PLUGIN = """
from pathlib import Path

class Lags(statreg.Family):
    '''Correlations of neighbours. Entries 0 and 1 are twins.'''
    name = "trial.lags"
    lags = [(0, 1), (0, 1), (3, 0), (5, 5), (7, 2), (2, 9), (9, 6), (11, 4)]
    def count(self, shape):
        return len(self.lags)
    def compute(self, image):
        if Path("fussy").exists() and image.mean() > 0.7:
            raise RuntimeError("too bright")
        x = image - image.mean((2, 3), keepdim=True)
        products = torch.stack([(x * x.roll(lag, (2, 3))).mean((1, 2, 3)) for lag in self.lags], 1)
        return products / (x.square().mean((1, 2, 3))[:, None] + 1e-12)
    def scale(self, image):
        return image.new_ones(len(image), len(self.lags))

class Down(statreg.Score):
    '''Sees entry 2 alone.'''
    name = "down"
    def __call__(self, exemplar, synthesis):
        return (Lags().compute(exemplar) - Lags().compute(synthesis))[0, 2].square()

@statreg.hookimpl
def statreg_families():
    return [Lags]

@statreg.hookimpl
def statreg_scores():
    return [Down]
"""
LAGS = {"terms": [{"family": "trial.lags"}]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, install_plugin):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(rounds, "_PROBES", 64)
    install_plugin("trial", PLUGIN)


def streaks(seed=0, side=48):
    """Correlated by 0.8 at the lag (0, 1), by 0.4 at (3, 0), and at no other of the family's."""
    x = noise(1, 1, side, side, seed=seed)
    x = sum(x.roll(step, 3) for step in range(5))
    return 0.5 + 0.03 * (x + 0.5 * x.roll(3, 2))


def selected(recipe):
    return {(term["family"], entry) for term in recipe["terms"] for entry in term["select"]}


def lags(recipe):
    return sorted(entry for family, entry in selected(recipe) if family == "trial.lags")


def test_it_picks_what_noise_gets_wrong_and_not_the_twin_of_a_pick():
    assert lags(statreg.pursue(streaks(), 1, LAGS)) in ([0], [1])
    assert lags(statreg.pursue(streaks(), 2, LAGS)) in ([0, 2], [1, 2])


def test_within_one_round_too_a_twin_is_passed_over(monkeypatch):
    monkeypatch.setattr(rounds, "_ROUNDS", (1, 1))
    assert lags(statreg.pursue(streaks(), 2, LAGS)) in ([0, 2], [1, 2])


def test_a_guide_picks_what_its_score_sees():
    assert lags(statreg.pursue(streaks(), 1, LAGS, guide="down")) == [2]


def test_a_guides_slopes_are_those_of_autograd():
    x, y = streaks().double(), 0.5 + 0.1 * noise(1, 1, 48, 48, seed=1).double()
    jacobian = torch.func.jacrev(statreg.family("trial.lags").compute)(y).reshape(8, -1)
    gradient = jacobian[2] + jacobian[0] / 2
    exact = jacobian @ gradient / jacobian.square().sum(1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(trials, "_WHITE_PROBES", 600)
        slopes = trials._slopes(trials._residuals(LAGS["terms"], x), y, gradient.view_as(y), 0)
    assert slopes / slopes[2] == pytest.approx(exact / exact[2], abs=0.1)


def test_a_mixed_recipe_keeps_its_anchors_and_solver_and_serves_grey():
    terms = [{"family": ["trial.lags", "gram.marginal"]}, {"family": "patch.pyramid"}]
    terms[1]["params"] = {"scales": 1, "size": 2}
    solver = {"steps": 3, "stages": [{"share": 1, "patches": 4}]}
    recipe = statreg.pursue(
        [photograph(3, 32, 32), streaks(side=40)], 40, {"terms": terms, "solver": solver}
    )
    counts = statreg.count(recipe, (32, 32))
    assert (sum(counts["colour"].values()), counts["colour"]["gram.marginal"]) == (40, 9)
    assert statreg.synthesize(photograph(3, 32, 32), recipe).provenance["ran"]["stages"][0][
        "operators"
    ]


def test_a_solver_that_projects_is_kept(monkeypatch):
    monkeypatch.setattr(rounds, "_ROUNDS", (2, 2))
    monkeypatch.setattr(rounds, "_STEPS", 2)
    x = photograph(1, 128, 128)
    recipe = statreg.pursue(x, 100, "ps_projection")
    assert (recipe["solver"]["name"], len(selected(recipe))) == ("ps_projection", 100)
    result = statreg.synthesize(x, recipe, steps=3)
    assert result.history[-1] < result.history[0]


def test_in_blocks_it_leaves_a_dear_one_for_a_cheap_one(monkeypatch, caplog):
    family = type(statreg.family("trial.lags"))

    def pursued(costs):
        blocks = np.array([0, 0, 1, 1, 2, 2, 3, 3]), np.array(costs)
        monkeypatch.setattr(family, "blocks_and_costs", lambda *_: blocks)
        return lags(statreg.pursue(streaks(), 2, LAGS, blocks=True))

    assert (pursued([1, 1, 1, 1]), pursued([50, 1, 1, 1])) == ([0, 1], [2, 3])
    assert not caplog.text
    assert pursued([0, 0, 0, 0]) in ([0, 2], [1, 2])
    assert "save little time" in caplog.text


def test_an_interrupted_pursuit_goes_on_to_the_unbroken_result(caplog):
    statreg.save_image(streaks(), "x.png")
    unbroken, seen = statreg.pursue("x.png", 5, LAGS), []

    def interrupt(task, done, parts):
        if "round 4" in task:
            raise KeyboardInterrupt

    for top in (4, 5):
        with pytest.raises(KeyboardInterrupt):
            statreg.pursue("x.png", top, LAGS, output="r.yaml", progress=interrupt)
    assert "r.pursuit.safetensors is of another pursuit" in caplog.text
    again = statreg.pursue("x.png", 5, LAGS, output="r.yaml", progress=lambda t, *_: seen.append(t))
    assert again == unbroken
    assert [n for n in range(1, 7) if any(f"round {n} of 6" in task for task in seen)] == [4, 5, 6]
    assert sorted(path.name for path in Path().glob("r.*")) == ["r.yaml"]
    assert selected(yaml.safe_load(Path("r.yaml").read_text())) == selected(unbroken)


@pytest.mark.exhaustive
def test_workers_and_a_cluster_give_the_same_recipe(run):
    statreg.save_image(streaks(), "x.png")
    Path("lags.yaml").write_text(str(LAGS))
    assert (
        "3 entries of lags.yaml, pursued on x.png"
        in run("pursue x.png -r lags.yaml --top 3 -o local.yaml --workers 2").out
    )
    options = {
        "n_workers": 1,
        "processes": False,
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(host="127.0.0.1", threads_per_worker=1, **options) as cluster:
        run(
            f"pursue x.png -r lags.yaml --top 3 -o far.yaml --scheduler {cluster.scheduler_address}"
        )
    assert Path("far.yaml").read_text() == Path("local.yaml").read_text()


def test_an_image_that_fails_is_named_and_stops_no_other(caplog):
    Path("fussy").touch()
    assert lags(statreg.pursue([streaks(), streaks() + 0.4], 1, LAGS)) in ([0], [1])
    assert "goes on without image 1" in caplog.text
    with pytest.raises(statreg.InputError, match=r"fails on every image. image 0: .*too bright"):
        statreg.pursue(streaks() + 0.4, 1, LAGS)


@pytest.mark.parametrize(
    ("images", "options", "message"),
    [
        ([], {}, "there are no images"),
        ("none.png", {}, "none.png"),
        (torch.ones(1, 1, 32, 32), {}, "image 0: it is of one colour"),
        ([noise(1, 2, 32, 32), noise(1, 3, 32, 32)], {}, "2 channels and some 3"),
        (streaks(), {"top": 9}, "only 8 of the 8 entries"),
        (streaks(), {"top": 0}, "needs an entry"),
        (streaks(), {"top": "some"}, "such as 2000"),
        (streaks(), {"recipe": "gram"}, "always kept"),
        (streaks(), {"crop": 64}, "does not fit"),
        (streaks(), {"guide": "copied"}, "copied: this score has no gradient"),
        (streaks(), {"guide": "dwon"}, "Did you mean 'down'"),
        (streaks(), {"output": "r.txt"}, "yaml"),
    ],
)
def test_wrong_input_is_explained(images, options, message):
    with pytest.raises(statreg.InputError, match=message):
        statreg.pursue(images, **{"top": 2, "recipe": LAGS, **options})


@pytest.fixture
def pursued(run):
    for seed in range(8):
        statreg.save_image(streaks(seed) * (1 - seed / 20), f"textures/{seed}.png")
    Path("r.yaml").write_text(str({"terms": [{"family": ["gram.marginal", "trial.lags"]}]}))
    line = "attribute textures -r r.yaml -o ranking --crop 40 --seeds 1 --workers 0 --pursuit 5"
    with without_umap():
        yield line, run(line).out


def test_an_attribution_has_it_as_a_ranking_for_prune_and_studies(pursued, run):
    assert "a pursuit picked the 2 entries" in pursued[1]
    assert lags(statreg.prune("ranking", 5, ranking="pursuit")) in ([0, 2], [1, 2])
    assert lags(statreg.prune("ranking", 4, ranking="pursuit")) in ([0], [1])
    assert len(lags(statreg.prune("ranking", families=1, ranking="pursuit"))) == 8
    assert "by pursuit" in run("prune ranking --top 5 -o usual.yaml").out
    assert statreg.prune("ranking", 5) == statreg.prune("ranking", 5, ranking="pursuit")
    assert statreg.prune("ranking", 6) == statreg.prune("ranking", 6, ranking="greedy")
    assert "stopped at 5" in run("prune ranking --top 6 --ranking pursuit -o x.yaml", code=2).err
    ranks = {
        (r["family"], r["index"]): r["pursuit_rank"] for r in read_table("ranking/entries.csv")
    }
    assert ranks["trial.lags", "2"] == "5"
    conditions = [{"top": 5, "ranking": "pursuit"}, {"bottom": 5, "ranking": "pursuit"}]
    keys = {"images": "textures/0.png", "attribution": "ranking", "conditions": conditions}
    top, bottom = statreg.study({**keys, "steps": 25}, "study").summary["mean"]
    assert top < bottom / 3
    assert Path("study/report_figures/pursuit.svg").exists()


@pytest.mark.exhaustive
def test_a_second_attribution_takes_the_pursuit_from_the_cache(pursued, run, monkeypatch):
    before = load_attribution(Path("ranking"))
    monkeypatch.setattr(rounds, "run_trial", None)
    run(pursued[0])
    assert np.array_equal(load_attribution(Path("ranking")).pursued, before.pursued)
    run(pursued[0].removesuffix(" --pursuit 5"))
    assert not Path("ranking/report_figures/pursuit.svg").exists()
    assert "has no pursuit" in run("prune ranking --top 5 --ranking pursuit -o x.yaml", code=2).err


@pytest.mark.parametrize(
    ("options", "message"),
    [("--pursuit 3", "always kept"), ("--guide down", "a guide is for a pursuit")],
)
def test_a_wrong_pursuit_is_refused_before_anything_is_measured(run, options, message):
    write_textures("textures", 8)
    assert message in run(f"attribute textures -o out --crop 32 {options}", code=2).err
    assert not list(Path("out").rglob("*.safetensors"))
