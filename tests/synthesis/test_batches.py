"""In a batch each image is as it would be alone, whatever becomes of its neighbours."""

import signal
import subprocess
import sys
import weakref
from functools import partial

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import statreg
from networks import networks_of, with_weights
from statreg.composer import Losses
from statreg.synthesis import Request, Run, batch_size, batches, solving
from statreg.synthesis.solvers.curvature import Curvature
from support import lighter, noise, photograph, relative_error, write_textures

RECIPES = [row["name"] for row in statreg.registered().rows() if row["kind"] == "recipe"]
QUICK = {"default", "ps", "ps_projection", "gram", "gotex_patch", "foveated_gram", "spectral_noise"}
X = photograph(3, 32, 32)
GRAM = {"terms": [{"family": "gram.*", "params": {"levels": 1}}], "solver": {"steps": 8}}
PS = [{"family": "ps.*", "params": {"scales": 1, "width": 3}}]
PATCHES = {"family": "patch.pyramid", "params": {"size": 2, "scales": 1}}
SOLVERS = {
    "lbfgs": {**GRAM, "solver": {"history": 3, "restart_every": 6}},
    "changing": {"terms": [PATCHES, PATCHES | {"distance": "sliced_wasserstein"}]},
    "adam": {"terms": [PATCHES], "solver": "adam"},
    "whitened": {
        "terms": PS,
        "solver": {"name": "whitened_lbfgs", "warm_up": 2, "probes": 8, "gamut": True},
    },
    "projection": {"terms": PS, "solver": {"name": "ps_projection", "gamut": True}},
    "stages": {**GRAM, "solver": {"stages": [{"share": 1}, {"share": 1, "patches": 3}]}},
}


@pytest.fixture
def sizes(monkeypatch):
    """Of the batches that are solved. They are as large as can be, whatever a trial would find."""
    seen, begin = [], solving.Solving.__init__
    monkeypatch.setattr(batches, "best_size", lambda run: 32)
    monkeypatch.setattr(
        solving.Solving, "__init__", lambda s, runs: seen.append(len(runs)) or begin(s, runs)
    )
    return seen


def assert_same(ours, alone):
    assert (ours.stop, ours.steps, ours.provenance) == (alone.stop, alone.steps, alone.provenance)
    assert ours.history == pytest.approx(alone.history, rel=1e-3)
    for name, own in ours.term_history.items():
        assert own == pytest.approx(alone.term_history[name], rel=1e-3, abs=1e-6 * alone.history[0])
    assert relative_error(ours.image, alone.image) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.exhaustive] * (n not in QUICK)) for n in RECIPES]
)
def test_a_seed_in_a_batch_is_that_seed_alone(name, sizes, weights):
    recipe = with_weights(name, weights) if networks_of(name) else lighter(name)
    # Convolutions round otherwise in a batch, and in float32 the difference grows within steps.
    x = photograph(3, 96, 96, torch.float64) if networks_of(name) else photograph(3, 64, 64)
    steps = {"default": 20, "default_deep": 33}.get(name, 12 if name.endswith("iv3") else 3)
    ours = statreg.synthesize_seeds(x, recipe, seeds=[4, 1, 7], steps=steps)[1]
    assert max(sizes) == 3
    assert_same(ours, statreg.synthesize(x, recipe, seed=1, steps=steps))


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_image_has_its_own_exemplar_range_colours_and_fixed_pixels(solver, sizes):
    exemplars = X, 0.3 * X.flip(1).mT + 0.1, photograph(3, 90, 90)[..., -32:, -32:]
    fixes = solver not in ("projection", "stages")

    def request(n):
        options = (
            {"start": exemplars[n].flip(2), "fixed": noise(32, 32, seed=n) > 1} if fixes else {}
        )
        return Request.of(exemplars[n], SOLVERS[solver], seed=n, steps=8, **options)

    found = dict(batches.complete_each([partial(Run, request(n)) for n in range(3)]))
    assert sizes[0] == 3
    for n in range(3):
        assert_same(found[n], batches.complete(request(n)))


def test_frames_are_one_batch_though_their_colour_axes_differ(sizes):
    other, recipe = X.flip(1).mT, {"terms": PS, "solver": {"steps": 4}}
    frames = statreg.interpolate(X, other, recipe, 3)
    assert sizes[0] == 3
    assert_same(frames[1], statreg.synthesize([X, other], recipe))


def test_families_whose_constants_differ_and_cannot_be_stacked_are_not_one_batch(sizes):
    recipe = lighter("rf") | {"solver": {"steps": 2}}
    frames = statreg.interpolate(X, X / 2, recipe, 2)
    assert set(sizes) == {1}
    assert frames[1].image.equal(statreg.synthesize(X / 2, recipe).image)


def test_each_image_stops_at_its_own_tolerance(sizes):
    recipe = {"terms": [GRAM["terms"][0] | {"tolerance": 0.02}], "solver": {"steps": 200}}
    results = statreg.synthesize_seeds(X, recipe, seeds=range(4))
    assert sizes[0] == 4
    assert len({result.steps for result in results}) > 1
    for seed, result in enumerate(results):
        alone = statreg.synthesize(X, recipe, seed=seed)
        assert (result.stop, result.steps) == (statreg.Stop.TOLERANCE_MET, alone.steps)


def start_of(seed):
    return statreg.synthesize(X, GRAM, seed=seed, steps=0).image


@pytest.fixture
def faulty(own_registry):
    """A recipe whose family passes the images through `fault` first."""

    def recipe(fault):
        @statreg.register
        class Faulty(statreg.Family):
            name = "test.faulty"

            def count(self, shape):
                return 3

            def compute(self, image):
                return (fault(image) if image.requires_grad else image).diff().square().mean((2, 3))

        return {"terms": [{"family": "test.faulty"}, *GRAM["terms"]], "solver": {"steps": 4}}

    return recipe


@pytest.mark.parametrize("kind", ["raises", "is not finite"])
def test_one_that_fails_stops_no_other(kind, faulty, sizes):
    marked, saved = start_of(2), []

    def fault(image):
        near = (image - marked).abs().mean((1, 2, 3), keepdim=True) < 0.05
        if kind == "raises" and near.any():
            raise statreg.InputError("no")
        return image * torch.where(near, torch.nan, 1)

    recipe = faulty(fault)
    with pytest.raises(statreg.InputError, match=r"^seed 2: "):
        statreg.synthesize_seeds(X, recipe, seeds=range(4), on_result=saved.append)
    assert [result.provenance["seed"] for result in saved] == [0, 1, 3]
    assert_same(saved[2], statreg.synthesize(X, recipe, seed=3))


def test_a_failure_carries_the_results_of_the_others(sizes):
    recipe = {**GRAM, "solver": {"name": "adam", "learning_rate": 1e4, "steps": 2}}
    with pytest.raises(statreg.SynthesisFailed, match=r"^the synthesis is no better") as failure:
        statreg.synthesize_seeds(X, recipe, seeds=[0, 1])
    assert (failure.value.result.provenance["seed"], failure.value.finished) == (0, [])


def test_a_batch_that_runs_out_of_memory_goes_on_in_smaller_ones(faulty, sizes):
    calls = []

    def fault(image):
        calls.append(len(image))
        if len(calls) > 3 and len(image) > 2:
            raise torch.OutOfMemoryError("out of memory")
        return image

    recipe = faulty(fault)
    results = statreg.synthesize_seeds(X, recipe, seeds=range(5))
    assert sizes[:3] == [5, 3, 2]
    for seed in (0, 4):
        assert_same(results[seed], statreg.synthesize(X, recipe, seed=seed))


@pytest.mark.parametrize("solver", ["adam", "changing"])
@pytest.mark.parametrize("call", [1, 4])
def test_an_error_in_a_batch_changes_no_loss_once_more_or_less(solver, call, sizes, monkeypatch):
    run = partial(statreg.synthesize_seeds, X, SOLVERS[solver], seeds=range(2), steps=4)
    unbroken, calls, distances = run(), [], Losses.distances

    def failing(losses, *arguments):
        result = distances(losses, *arguments)
        calls.append(None)
        if len(calls) == call:
            raise torch.OutOfMemoryError
        return result

    monkeypatch.setattr(Losses, "distances", failing)
    assert all(ours.image.equal(own.image) for ours, own in zip(run(), unbroken, strict=True))
    assert sizes[-1] == 1


def test_an_image_that_has_ended_lets_go_of_its_batchs_memory(sizes, monkeypatch):
    alive, counts, begin = weakref.WeakSet(), [], Curvature.__init__
    monkeypatch.setattr(
        Curvature, "__init__", lambda own, *more: alive.add(own) or begin(own, *more)
    )
    recipe = {"terms": [GRAM["terms"][0] | {"tolerance": 0.02}], "solver": {"steps": 200}}
    statreg.synthesize_seeds(
        X, recipe, seeds=range(8), progress=lambda *_: counts.append(len(alive))
    )
    assert len(sizes) > 3
    assert max(counts) <= 2


def test_where_a_batch_gains_nothing_each_result_comes_before_the_next_begins(monkeypatch):
    monkeypatch.setattr(batches, "best_size", lambda run: 1)
    events = []
    options = {
        "progress": lambda step, *_: events.append(step),
        "on_result": lambda _: events.append("done"),
    }
    statreg.synthesize_seeds(X, SOLVERS["stages"], seeds=range(2), steps=2, **options)
    assert events == [1, 2, "done", 3, 4, "done"]


def test_ctrl_c_after_a_batchs_last_step_is_not_lost(tmp_path, monkeypatch):
    monkeypatch.setattr("statreg.synthesis.series.most_at_once", lambda request: 1)
    checkpoint = statreg.Checkpoint(tmp_path / "run.safetensors")
    options = {"checkpoint": checkpoint, "on_result": lambda _: signal.raise_signal(signal.SIGINT)}
    with pytest.raises(KeyboardInterrupt) as stop:
        statreg.synthesize_seeds(X, GRAM, seeds=range(2), **options)
    assert len(stop.value.result) == 1


def test_ctrl_c_hands_over_the_seeds_that_waited_for_an_earlier_one(sizes):
    recipe, saved = (
        {"terms": [GRAM["terms"][0] | {"tolerance": 0.02}], "solver": {"steps": 200}},
        [],
    )
    steps = [result.steps for result in statreg.synthesize_seeds(X, recipe, seeds=range(4))]

    def interrupt(step, *_):
        if step > 200:
            raise KeyboardInterrupt

    seeds = [steps.index(max(steps)), steps.index(min(steps))]
    with pytest.raises(KeyboardInterrupt):
        statreg.synthesize_seeds(X, recipe, seeds=seeds, progress=interrupt, on_result=saved.append)
    assert [result.provenance["seed"] for result in saved] == seeds[1:]


@pytest.mark.parametrize(("bad", "made"), [({2}, 11), (set(range(12)), 0)])
def test_a_seed_may_fail_at_its_start_but_a_fault_of_all_ends_it_early(bad, made, monkeypatch):
    begin, tried, saved = Run._begin, [], []

    def failing(run):
        tried.append(run.request.seed)
        if run.request.seed in bad:
            raise statreg.InputError("no")
        begin(run)

    monkeypatch.setattr(Run, "_begin", failing)
    with pytest.raises(statreg.InputError, match="^seed 2: no" if made else "^no"):
        statreg.synthesize_seeds(X, GRAM, seeds=range(12), steps=0, on_result=saved.append)
    assert (len(saved), len(tried)) == (made, 12 if made else 8)


def test_a_solver_that_knows_one_image_gets_them_in_turn(own_registry, sizes):
    @statreg.register
    class Signs(statreg.Solver):
        name = "test.signs"

        def solve(self, problem):
            image = problem.start
            while True:
                image = problem.clamp(image - 0.01 * problem.evaluate(image)[1].sign())
                yield image, problem.loss(image).item()

    recipe = {**GRAM, "solver": {"name": "test.signs", "steps": 2}}
    second = statreg.synthesize_seeds(X, recipe, seeds=[0, 1])[1]
    assert set(sizes) == {1}
    assert second.image.equal(statreg.synthesize(X, recipe, seed=1).image)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("stop", [4, 13])
def test_an_interrupted_batch_goes_on_to_the_same_bits_in_other_batches(
    solver, stop, tmp_path, sizes, monkeypatch
):
    run, taken = partial(statreg.synthesize_seeds, X, SOLVERS[solver], seeds=range(3), steps=8), []

    def interrupt(step, *_):
        if step == stop:
            raise KeyboardInterrupt

    unbroken, path = run(), tmp_path / "run.safetensors"
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=statreg.Checkpoint(path), progress=interrupt)
    monkeypatch.setattr(batches, "best_size", lambda run: 2)
    resumed = run(checkpoint=statreg.Checkpoint(path, True), progress=lambda n, *_: taken.append(n))
    assert taken == list(range(taken[0], 25))
    assert taken[0] > stop
    for ours, theirs in zip(resumed, unbroken, strict=True):
        assert (ours.image.equal(theirs.image), ours.history) == (True, theirs.history)


@pytest.mark.slow
def test_a_killed_batch_resumes(tmp_path):
    statreg.save_image(X, tmp_path / "x.png")
    script = f"""if True:
        import os, statreg
        checkpoint = statreg.Checkpoint("run.safetensors", every=0)
        kill = lambda step, *_: step == 13 and os._exit(9)
        options = dict(seeds=range(3), checkpoint=checkpoint, progress=kill)
        statreg.synthesize_seeds("x.png", {GRAM}, **options)
    """
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=False).returncode == 9
    checkpoint, taken = statreg.Checkpoint(tmp_path / "run.safetensors", resume=True), []
    run = partial(statreg.synthesize_seeds, tmp_path / "x.png", GRAM, seeds=range(3))
    resumed = run(checkpoint=checkpoint, progress=lambda step, *_: taken.append(step))
    assert taken[0] > 13
    assert all(ours.image.equal(own.image) for ours, own in zip(resumed, run(), strict=True))


@pytest.mark.parametrize(("depends", "size"), [(False, 4), (True, 1)])
def test_a_cpu_takes_a_batch_only_if_it_is_quicker_and_changes_no_bit(
    depends, size, faulty, monkeypatch
):
    clock, seen = [0], []

    def fault(image):  # Each call takes a time of its own, and a batch of over 4 is slow.
        clock[0] += 1e-3 * (1 if len(image) <= 4 else len(image))
        seen.append(len(image))
        return image * (1 + 1e-4 * depends * len(image))

    monkeypatch.setattr(batch_size, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(batch_size, "_measured", {})
    statreg.synthesize_seeds(X, faulty(fault), seeds=range(16), progress=lambda *_: seen.append(0))
    assert max(seen[seen.index(0) :]) == size


def test_another_device_takes_as_many_as_fit_into_half_its_memory(monkeypatch):
    request = Request.of(X, GRAM)
    each = batch_size.forecast(request.recipe, request.mix, request.size, 8).memory
    assert each > 2 * 20 * X.nbytes  # the solver's history
    monkeypatch.setenv("STATREG_MEMORY_GB", str(21 * each / 1e9))
    monkeypatch.setattr(
        torch.Tensor, "is_cpu", property(lambda tensor: tensor is not request.mix.like)
    )
    assert batch_size.most_at_once(request) == 10


def test_a_step_of_lbfgs_reads_no_single_value_back():
    class Counting(TorchDispatchMode):
        def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
            names.append(operation.__name__.partition(".")[0])
            return operation(*args, **(kwargs or {}))

    names = []
    with Counting():
        statreg.synthesize(X, GRAM, progress=lambda step, *_: names.append(step))
    between = set(names[names.index(1) : names.index(8)])
    assert "linalg_solve_triangular" in between
    assert not between & {"_local_scalar_dense", "nonzero", "equal"}


@pytest.mark.parametrize("distance", ["semidual_ot", "sliced_wasserstein"])
def test_a_loss_with_a_state_keeps_one_for_each_image(distance):
    recipe, images = {"terms": [PATCHES | {"distance": distance}]}, torch.cat([X.mT / 2, X.flip(1)])
    together, *alone = (statreg.compose(recipe, X) for _ in range(3))
    for _ in range(3):
        each = [loss.advance(y).item() for loss, y in zip(alone, images.split(1), strict=True)]
        assert together.advance(images).item() == pytest.approx(sum(each) / 2, rel=1e-6)


def test_a_studys_jobs_are_batches_by_recipe_and_size_and_each_is_saved_as_it_ends(tmp_path, sizes):
    write_textures(tmp_path / "images", 2, side=32)
    write_textures(tmp_path / "images" / "larger", 1, side=40)
    conditions, saved = ["full", {"drop": "gram.sub_Xori"}], []
    keys = {
        "images": str(tmp_path / "images"),
        "recipe": GRAM,
        "conditions": conditions,
        "seeds": 2,
    }

    def progress(task, *_):
        if task == "jobs":
            saved.append(len(list(tmp_path.glob("out/jobs/*.json"))))

    found = statreg.study(keys, tmp_path / "out", progress=progress)
    assert (sizes[0], max(sizes), saved) == (4, 4, list(range(13)))
    row = next(r for r in found.results.rows() if (r["seed"], r["condition"]) == (1, "full"))
    alone = statreg.synthesize(tmp_path / "images" / row["image"], GRAM, seed=1).image
    assert (statreg.load_image(tmp_path / "out" / row["file"]) - alone).abs().max() < 0.51 / 255
