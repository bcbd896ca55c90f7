"""One run of the solver on a batch, until any of its images ends."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import torch
from torch import Tensor

from statreg.composer import distance_states, restore_distances
from statreg.errors import InputError
from statreg.protocol import (
    Batch,
    BatchSolver,
    Problem,
    Round,
    Solver,
    Stop,
    repair_hint,
    takes_batches,
)
from statreg.synthesis.objective import Objective
from statreg.synthesis.stage_run import Ending, StageRun

_AHEAD = 16  # rounds that a GPU is given before its results are read


class Solving:
    """Its images are all under way, or none is. What is left of them goes on in a new one."""

    def __init__(self, runs: Sequence[StageRun]) -> None:
        self._runs, self._solver = runs, runs[0].stage.recipe.solver
        self._objective = (
            Objective([run.member for run in runs]) if len(runs) > 1 else runs[0].objective
        )
        self._rounds: Iterator[Round] | None = None

    def advance(self) -> list[float]:
        """Evaluate the starts, or take some rounds. Gives the loss after each step in them."""
        runs, objective = self._runs, self._objective
        if not runs[0].history:
            with self._undone_on_error():
                values = objective.begin(torch.cat([run.start for run in runs])).tolist()
            for run, value, parts in zip(runs, values, objective.latest.tolist(), strict=True):
                run.note(run.start, value, parts)
            return []
        self._rounds = self._rounds or self._begun()
        rounds, tables, most = list[Round](), list[Tensor](), self._rounds_ahead()
        try:
            while len(rounds) < most and (not rounds or self._may_go_on(rounds[-1])):
                with self._undone_on_error():
                    own = next(self._rounds)
                stepped = torch.ones_like(own.values) if own.stepped is None else own.stepped
                columns = torch.stack([own.values, stepped, *own.ended.values()], dim=1)
                tables.append(torch.cat([columns, objective.latest], dim=1))
                rounds.append(own)
        finally:  # After an error too, so that the histories are as far as the solver's state.
            losses = self._noted(rounds, torch.stack(tables).tolist()) if rounds else []
        return losses

    @contextmanager
    def _undone_on_error(self) -> Iterator[None]:
        """The images go on in smaller batches, and a loss must then change just as often."""
        changing = [run for run in self._runs if len(self._runs) > 1 and run.loss.changing]
        before = [(run, run.member.due, distance_states(run.loss)) for run in changing]
        try:
            yield
        except Exception:
            for run, due, states in before:
                run.member.due = due
                assert states
                restore_distances(run.loss, states)
            raise

    def _begun(self) -> Iterator[Round]:
        problems, objective = [run.problem() for run in self._runs], self._objective
        if isinstance(self._solver, BatchSolver) and takes_batches(self._solver):
            return self._solver.rounds(Batch(problems, objective.loss, objective.residuals))
        return _rounds_of(self._solver, *problems)

    def _rounds_ahead(self) -> int:
        """A step limit is never passed. A tolerance is looked at after every step."""
        runs = self._runs
        if runs[0].start.is_cpu or runs[0].suffices or not takes_batches(self._solver):
            return 1
        return min(_AHEAD, *(run.stage.steps - run.steps_taken for run in runs))

    def _may_go_on(self, last: Round) -> bool:
        """Without a look at that round. A loss that changes must know which images stepped."""
        if last.stepped is None:
            for run in self._runs:
                run.member.due = True
        return last.stepped is None or not self._runs[0].loss.changing

    def _noted(self, rounds: list[Round], tables: list[list[list[float]]]) -> list[float]:
        losses = []
        for own, table in zip(rounds, tables, strict=True):
            for place, (run, (value, stepped, *rest)) in enumerate(
                zip(self._runs, table, strict=True)
            ):
                endings = [key for key, flag in zip(own.ended, rest, strict=False) if flag]
                if run.ending:
                    continue
                run.solver_state, run.is_under_way = partial(rounds[-1].state, place), True
                if endings:
                    run.end(Ending(*endings[0]), self._objective.last_images[place : place + 1])
                elif stepped:
                    run.note(own.images[place : place + 1], value, rest[len(own.ended) :])
                    losses.append(run.history[-1][0])
        return losses


def _rounds_of(solver: Solver, problem: Problem) -> Iterator[Round]:
    """Of a solver that knows one image."""
    updates, start = solver.solve(problem), problem.start
    if not isinstance(updates, Iterator):
        raise _broken(solver)

    def state(place: int) -> dict[str, Any]:
        return problem.state

    try:
        while True:
            match next(updates):
                case (Tensor() as image, value) if image.ndim == 4:
                    number = float(value.detach() if isinstance(value, Tensor) else value)
                    yield Round(image.detach(), start.new_tensor([number]), state)
                case _:
                    raise _broken(solver)
    except StopIteration as end:
        yield Round(start, one := start.new_ones(1), state, ended={_ending(end.value): one})


def _ending(returned: object) -> Ending:
    """Of what a solver returned."""
    match returned:
        case (Stop() as stop, str() as reason):
            return Ending(stop, reason)
    stop = returned if isinstance(returned, Stop) else Stop.SOLVER_ENDED
    return Ending(stop, str(returned or "the solver ended"))


def _broken(solver: Solver) -> InputError:
    return InputError(
        f"the solver {solver.name} must yield (image, loss) after each update, with an image of "
        f"four axes. {repair_hint(solver)}"
    )
