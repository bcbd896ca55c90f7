"""A run that is stopped and resumed ends bit for bit as an unbroken one."""

import signal
from dataclasses import dataclass
from pathlib import Path

import pytest
import torch

import statreg
from support import photograph

GREY, COLOUR = photograph(1, 32, 36), photograph(3, 32, 36)
GRAM = {"family": "gram.*", "params": {"levels": 2}}
PATCHES = {"family": "patch.pyramid", "params": {"scales": 2}}
PS = {"family": ["ps.marginal", "ps.autocorrelation"], "params": {"scales": 2}}
WHITENED = {"name": "whitened_lbfgs", "warm_up": 3, "probes": 8, "history": 4}


def recipe(*terms, **solver):
    return {"terms": list(terms), "solver": solver}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.safetensors"


def in_pieces(work, path, stops):
    """The result, and the steps that were taken on the way."""
    taken = []

    def progress(step, steps, loss):
        taken.append(step)
        if step in stops and taken.count(step) == 1:
            raise KeyboardInterrupt

    checkpoint = statreg.Checkpoint(path, resume=True)
    for _ in stops:
        with pytest.raises(KeyboardInterrupt):
            work(progress=progress, checkpoint=checkpoint)
    return work(progress=progress, checkpoint=checkpoint), taken


def assert_same(result, unbroken):
    assert torch.equal(result.image, unbroken.image)
    assert {**vars(result), "image": None} == {**vars(unbroken), "image": None}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("exemplar", "source", "steps", "stops"),
    [
        (COLOUR, recipe(GRAM, history=3, restart_every=7, match_histogram=True), 10, [1, 5, 7]),
        (GREY.double(), recipe(GRAM, name="adam"), 6, [1, 4, 6]),
        (COLOUR, recipe(PATCHES, name="adam"), 6, [1, 3]),
        (GREY, recipe(GRAM, PATCHES, {**PATCHES, "distance": "sliced_wasserstein"}), 6, [2, 3]),
        (GREY.expand(1, 3, -1, -1), "ps_projection", 4, [2]),
        (GREY, "ps_projection", 5, [1, 3]),
        (GREY, recipe(PS, **WHITENED), 56, [2, 3, 4, 53, 54]),
        # Within this range the loss cannot be halved.
        (GREY, recipe(PS, **WHITENED, range=[0.45, 0.55]), 56, [4, 53, 54]),
    ],
    ids=["lbfgs", "adam", "transport", "mix", "rgb", "momentum", "whitened", "whitening dropped"],
)
def test_a_synthesis_goes_on_without_repeating_a_step(path, exemplar, source, steps, stops):
    def work(**options):
        return statreg.synthesize(exemplar, source, steps=steps, seed=3, **options)

    result, taken = in_pieces(work, path, stops)
    assert taken == list(range(1, steps + 1))
    assert_same(result, work())


@pytest.mark.slow
@pytest.mark.parametrize("source", [recipe(PATCHES), recipe(GRAM)])
def test_a_training_goes_on_before_and_after_its_norms_are_fixed(path, source):
    def work(**options):
        return statreg.train(COLOUR, source, steps=10, size=(32, 32), seed=1, **options)

    (resumed, taken), unbroken = in_pieces(work, path, [1, 8, 9]), work()
    assert taken == list(range(1, 11))
    assert resumed.origin == unbroken.origin
    torch.testing.assert_close(resumed.state_dict(), unbroken.state_dict(), rtol=0, atol=0)


def test_the_manuals_solver_goes_on_too(path, own_registry):
    manual = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text("utf-8")
    exec(
        manual.partition("## Solvers")[2].partition("```python")[2].partition("\nx = ")[0],
        {"__name__": "__main__"},
    )

    def work(**options):
        return statreg.synthesize(GREY, recipe(GRAM, name="demo.momentum"), steps=6, **options)

    result, taken = in_pieces(work, path, [3])
    assert taken == list(range(1, 7))
    assert result.loss < result.history[0] / 2
    assert_same(result, work())


@pytest.mark.slow
@pytest.mark.parametrize("without_state", ["solver", "distance"])
def test_a_plugin_that_gives_no_state_is_replayed(path, own_registry, caplog, without_state):
    @statreg.register
    class Descent(statreg.Solver):
        name = "descent"

        def solve(self, problem):
            image, speed = problem.start, 0
            while True:
                speed = speed / 2 + problem.evaluate(image)[1].sign() / 100
                yield (image := image - speed), problem.evaluate(image)[0]

    @statreg.register
    @dataclass
    class Rising(statreg.Distance):
        name, gain = "rising", 1

        def __call__(self, values, target):
            return self.gain * (values - target).square().sum(1)

        def advance(self, values, target, generator):
            self.gain += torch.rand((), generator=generator).item()
            return self(values, target)

    sources = {
        "solver": recipe(GRAM, name="descent"),
        "distance": recipe(GRAM | {"distance": "rising"}),
    }

    def work(**options):
        return statreg.synthesize(GREY, sources[without_state], steps=4, **options)

    result, taken = in_pieces(work, path, [2])
    assert taken == [1, 2, 1, 2, 3, 4]
    assert "its steps are taken again" in caplog.text
    assert_same(result, work())


def test_a_resumed_run_can_end_before_it_evaluates_anything(path, own_registry):
    @statreg.register
    class Once(statreg.Solver):
        name = "once"

        def solve(self, problem):
            if not problem.resumed:
                problem.state["done"] = True
                yield problem.start, problem.loss(problem.start).item()
            return "the gradient is not finite"

    def work(**options):
        return statreg.synthesize(GREY, recipe(GRAM, name="once"), **options)

    failures = []
    for whole in (lambda: in_pieces(work, path, [1]), work):
        with pytest.raises(statreg.SynthesisFailed) as failure:
            whole()
        failures.append(failure.value.result)
    assert_same(*failures)


def stopped(path, at, exemplar=GREY, source=None, resume=False, **options):
    """The first step that a run takes, which is stopped at another."""
    taken = []

    def progress(step, *_):
        taken.append(step)
        if step == at:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        statreg.synthesize(
            exemplar,
            source or recipe(GRAM),
            progress=progress,
            checkpoint=statreg.Checkpoint(path, resume),
            **options,
        )
    return taken[0]


@pytest.fixture(autouse=True)
def usual_ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, r"its seed \(0, and now 1\)"),
        ({"steps": 9}, r"its steps \(300, and now 9\)"),
        ({"size": (40, 40)}, "its size"),
        ({"periodic": True}, "its periodic"),
        ({"start": GREY.flip(2)}, "its start"),
        ({"exemplar": GREY.flip(2)}, "its exemplars"),
        ({"source": recipe(GRAM | {"weight": 2})}, "its recipe"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_kept(path, change, message):
    stopped(path, 2)
    before = path.read_bytes()
    with pytest.raises(statreg.InputError, match=f"run.safetensors: .*differs in {message}"):
        stopped(path, 3, resume=True, **change)
    assert path.read_bytes() == before


def test_forgetting_to_resume_loses_no_progress(path, caplog):
    stopped(path, 5)
    assert stopped(path, 2) == 1
    assert "this starts afresh" in caplog.text
    assert stopped(path, 7, resume=True) == 6


def test_nor_does_another_run_to_the_same_place(path, caplog):
    stopped(path, 5)
    stopped(path, 2, seed=1)
    assert "is now called run.old.safetensors" in caplog.text
    assert stopped(path.with_name("run.old.safetensors"), 7, resume=True) == 6


def test_other_threads_cost_a_warning(path, caplog):
    stopped(path, 2)
    threads = torch.get_num_threads()
    try:
        torch.set_num_threads(threads + 1)
        stopped(path, 3, resume=True)
    finally:
        torch.set_num_threads(threads)
    assert f"made with threads {threads}, so the result may differ" in caplog.text


def test_a_checkpoint_that_cannot_be_written_does_not_end_the_run(tmp_path, caplog):
    def block(step, *_):
        if step == 1:
            (tmp_path / "sub").rename(tmp_path / "moved")
            (tmp_path / "sub").touch()

    checkpoint = statreg.Checkpoint(tmp_path / "sub" / "run.safetensors", every=0)
    result = statreg.synthesize(GREY, recipe(GRAM), steps=4, progress=block, checkpoint=checkpoint)
    assert result.steps == 4
    (warning,) = caplog.messages
    assert "no checkpoint was written" in warning
    with pytest.raises(statreg.InputError, match="cannot write here"):
        statreg.synthesize(GREY, recipe(GRAM), progress=pytest.fail, checkpoint=checkpoint)


def test_a_run_resumes_within_a_stage_and_between_two(path):
    stages = [{"shrink": 2}, {"shrink": 2, "patches": 4}, {"patches": 5}]
    x = photograph(3, 64, 66)

    def work(**options):
        return statreg.synthesize(x, recipe(GRAM, stages=stages), steps=9, **options)

    result, taken = in_pieces(work, path, stops=[2, 3, 5, 6, 8])
    assert_same(result, work())
    assert taken == list(range(1, 10))


def test_a_distance_keeps_its_state_at_a_scale_that_the_run_comes_back_to(path):
    source = recipe(PATCHES, name="adam", stages=[{}, {"shrink": 2}, {}])

    def work(**options):
        return statreg.synthesize(photograph(1, 64, 64), source, steps=6, **options)

    assert_same(in_pieces(work, path, stops=[3])[0], work())
