"""The rounds of a pursuit (Zhu, Wu and Mumford, 1997): synthesize, see what is wrong, add it."""

import logging
import math
from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch
from torch.nn.functional import normalize

from statreg.arrays import Flags, Floats, Indices
from statreg.attribution.pursuit.blocks import CostedBlocks
from statreg.attribution.pursuit.problem import (
    Chain,
    PursuitLog,
    PursuitProblem,
    PursuitState,
    resumed_state,
    save_state,
)
from statreg.attribution.pursuit.redundancy import RIDGE, greedy_order
from statreg.attribution.pursuit.trials import Start, Trial, run_probes, run_trials
from statreg.errors import InputError
from statreg.recipe import Written
from statreg.runtime import BatchCall, Failure, TaskProgress, Workers
from statreg.synthesis import most_on

_log = logging.getLogger(__name__)

Result = TypeVar("Result")

_STEPS = 25  # of synthesis in a round
_ROUNDS = 8, 32  # the fewest and the most that add entries
_PICKS = 300  # in a round: the probes can tell about so many apart
_PROBES = 512  # over all exemplars
_FEWEST_CHAINS = 2  # syntheses over all exemplars


def run_pursuit(
    problem: PursuitProblem, workers: Workers, tally: TaskProgress, file: Path | None
) -> tuple[Indices, PursuitLog]:
    """The anchors, the picks in their order, and then the other allowed entries.

    The state is kept in `file` after each round, and taken up from there.
    """
    state, sizes = resumed_state(problem, file), _sizes(problem)
    if state.skipped and len(state.errors) == len(sizes):  # Give those another chance.
        state = resumed_state(problem, None)
    for name, cause in state.skipped.items():
        _warn_of_skipping(name, cause)
    with workers.kept() as kept:
        pursuit = _Pursuit(problem, state, kept, tally)
        probes = pursuit.probes() if len(state.errors) < len(sizes) else np.empty(0, np.float32)
        for number in range(len(state.errors), len(sizes)):
            size, following = sizes[number], sizes[min(number + 1, len(sizes) - 1)]
            trials = pursuit.trials(size, f"pursuit, round {number + 1} of {len(sizes)}: syntheses")
            free = np.isin(np.arange(len(problem.allowed)), state.order[size:])
            chosen, picks = state.order[:size], following - size or _PICKS
            if problem.blocks:
                blocks = problem.blocks.beyond(chosen)
                queue = block_queue(trials, probes, free, picks, blocks)
            else:
                queue = entry_queue(trials, probes, free, picks)
            state.order = np.r_[chosen, queue]
            state.errors.append(_error([trial for own in trials for trial in own]))
            if file:
                save_state(state, problem, file)
    used = len(problem.exemplars) - len(state.skipped)
    log = PursuitLog(
        exemplars=used, skipped=state.skipped, guide=problem.guide, sizes=sizes, errors=state.errors
    )
    return state.order, log


def _sizes(problem: PursuitProblem) -> list[int]:
    """The number of entries that each round synthesizes from. The last round adds none."""
    first = int(problem.anchors.sum())
    rounds = np.clip(math.ceil((problem.count - first) / _PICKS), *_ROUNDS)
    return sorted({round(size) for size in np.linspace(first, problem.count, rounds + 1)})


def _error(trials: list[Trial]) -> float:
    return float(np.mean([np.square(t.residuals, dtype=float).mean() ** 0.5 for t in trials]))


def _warn_of_skipping(name: str, cause: str) -> None:
    _log.warning("the pursuit goes on without %s: %s", name, cause)


class _Pursuit:
    """Hands the exemplars' work to the workers. One that fails is left out from then on."""

    def __init__(
        self, problem: PursuitProblem, state: PursuitState, workers: Workers, tally: TaskProgress
    ) -> None:
        self._problem, self._state, self._workers, self._tally = problem, state, workers, tally
        copies = math.ceil(_FEWEST_CHAINS / len(problem.exemplars))
        chains = [(name, copy) for name in problem.exemplars for copy in range(copies)]
        seeds = np.random.default_rng(problem.seed).integers(2**31, size=len(chains)).tolist()
        self._seeds = dict(zip(chains, seeds, strict=True))

    def probes(self) -> Floats:
        """(probes, entries)"""
        terms, exemplars = self._problem.candidates.terms, self._problem.exemplars
        count = max(math.ceil(_PROBES / len(self._seeds)), 4)
        device = self._workers.device
        outcomes = self._workers.run(
            (
                chain,
                partial(run_probes, terms, exemplars[chain[0]], count, self._seeds[chain], device),
            )
            for chain in self._due
        )
        return np.concatenate(list(self._kept(outcomes, "pursuit: probing the entries").values()))

    def trials(self, size: int, task: str) -> list[list[Trial]]:
        """Those of each exemplar, from the first `size` entries."""
        problem, state, workers = self._problem, self._state, self._workers
        shared = problem.candidates.terms, self._recipe(state.order[:size]), problem.guide
        starts = {
            chain: Start(problem.exemplars[chain[0]], state.images.get(chain), self._seeds[chain])
            for chain in self._due
        }
        batches = workers.batches(
            starts,
            kind=lambda chain: starts[chain].exemplar.shape,
            most=lambda chain: most_on(workers.device, starts[chain].exemplar.size),
        )

        def call_of(chains: Sequence[Chain]) -> BatchCall[Trial]:
            return partial(run_trials, *shared, workers.device, [starts[own] for own in chains])

        trials = self._kept(workers.run_batches(batches, call_of), task)
        state.images = {chain: trial.image for chain, trial in trials.items()}
        names = dict.fromkeys(name for name, _ in trials)
        return [[trial for chain, trial in trials.items() if chain[0] == name] for name in names]

    def _recipe(self, chosen: Indices) -> Written:
        """With nothing chosen, one that gives the starting noise."""
        candidates, steps = self._problem.candidates, _STEPS if len(chosen) else 0
        terms = candidates.terms_of(chosen) or list(candidates.terms)
        return {"terms": terms, "solver": {**self._problem.solver, "steps": steps}}

    @property
    def _due(self) -> list[Chain]:
        return [chain for chain in self._seeds if chain[0] not in self._state.skipped]

    def _kept(
        self, outcomes: Generator[tuple[Chain, Result | Failure], None, None], task: str
    ) -> dict[Chain, Result]:
        """In the order of the chains, whichever finishes first."""
        skipped, results, due = self._state.skipped, dict[Chain, Result](), self._due
        failures: dict[str, str] = {}
        self._tally(task, 0, len(due))
        with closing(outcomes):
            for done, (chain, outcome) in enumerate(outcomes, start=1):
                if isinstance(outcome, Failure):
                    failures[chain[0]] = outcome.cause
                else:
                    results[chain] = outcome
                self._tally(task, done, len(due))
        if not (kept := {chain: results[chain] for chain in due if chain[0] not in failures}):
            name, cause = min(failures.items())
            raise InputError(f"the pursuit fails on every image. {name}: {cause}")
        for name, cause in sorted(failures.items()):
            skipped[name] = cause
            _warn_of_skipping(name, cause)
        return kept


def gains(trials: Sequence[Sequence[Trial]], free: Flags) -> Floats:
    """What each free entry would mend, from the trials of each exemplar. All exemplars count alike.

    The mean residual of an exemplar's trials is what synthesis gets wrong from any starting noise.
    """
    total = np.zeros(free.sum())
    for own in trials:
        residuals = np.mean([trial.residuals[free] for trial in own], axis=0, dtype=np.float64)
        slopes = [trial.slopes[free] for trial in own if trial.slopes is not None]
        gain = residuals * (np.mean(slopes, axis=0) if slopes else residuals)
        total += gain / (np.abs(gain).sum() or 1)
    return total.clip(min=0).astype(np.float32)


def entry_queue(
    trials: Sequence[Sequence[Trial]], probes: Floats, free: Flags, picks: int
) -> Indices:
    """All the free entries: that many picks, and then the others by what they would add."""
    samples = torch.from_numpy(np.ascontiguousarray(probes.T[free]))
    importance = torch.from_numpy(gains(trials, free)).sqrt()
    order = greedy_order(samples, importance, np.zeros(len(samples), bool), picks)
    return np.flatnonzero(free)[order]


def block_queue(
    trials: Sequence[Sequence[Trial]], probes: Floats, free: Flags, picks: int, blocks: CostedBlocks
) -> Indices:
    """As `entry_queue`, but by blocks. A gain counts as far as the picks leave its entry free."""
    entries, gain = np.flatnonzero(free), gains(trials, free)
    samples = normalize(torch.from_numpy(probes.T[free]))
    waiting, order = np.ones(len(entries), bool), list[int]()
    while len(order) < picks and waiting.any():
        worth = gain * samples.square().sum(1).numpy()
        best = blocks.merits(entries[waiting], worth[waiting]).argmax()
        own = np.flatnonzero(waiting & (blocks.block[entries] == best))
        order += own[np.argsort(-worth[own], kind="stable")].tolist()
        waiting[own] = False
        _, spreads, axes = torch.linalg.svd(samples[own], full_matrices=False)
        explained = 1 - (RIDGE / (spreads.square() + RIDGE)).sqrt()
        samples -= (samples @ axes.T * explained) @ axes
    rest = np.flatnonzero(waiting)
    return entries[np.r_[order, rest[np.argsort(-gain[rest], kind="stable")]].astype(int)]
