"""Carrying out runs together: those that stand at the same stage are one batch."""

from collections.abc import Callable, Generator, Iterator, Sequence

import torch

from statreg.errors import Interrupted
from statreg.images import own_precision
from statreg.recipe import Warn
from statreg.runtime import Progress, saving_between_steps
from statreg.synthesis.batch_size import best_size, most_at_once
from statreg.synthesis.request import Request
from statreg.synthesis.result import Synthesis
from statreg.synthesis.run import Run
from statreg.synthesis.solving import Solving

Outcome = Synthesis | Exception


def complete(request: Request, warn: Warn | None = None, *, keep_result: bool = False) -> Synthesis:
    """A batch of one. After Ctrl-C, the `Interrupted` holds its best image so far."""
    run = Run(request, warn, keep_result=keep_result)
    try:
        ((_, outcome),) = complete_all([run], request.progress)
    except KeyboardInterrupt:
        if result := run.interrupted():
            raise Interrupted(result) from None
        raise
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


@torch.inference_mode(False)
def complete_all(
    runs: Sequence[Run], progress: Progress | None = None
) -> Generator[tuple[Run, Outcome], None, None]:
    """Each run with its result or its error, as it ends. `progress` counts the steps of all."""
    batches, steps = _Batches(runs), sum(run.request.steps for run in runs)
    yield from batches.go_on()
    with saving_between_steps(runs[0].request.checkpoint, batches.save, progress) as report:
        while batches.waiting:
            for losses in batches.solve():
                for done, loss in enumerate(losses, start=batches.steps_done - len(losses) + 1):
                    report(done, steps, loss)
            yield from batches.go_on()


def complete_each(
    makers: Sequence[Callable[[], Run]],
) -> Generator[tuple[int, Outcome], None, None]:
    """Each run's place with its outcome. Only as many are made at a time as can be one batch."""
    places, most = dict[Run, int](), 0
    for place, make in enumerate(makers):
        try:
            run = make()
            most = most or most_at_once(run.request) if len(makers) > 1 else 1
            places[run] = place
        except Exception as error:  # A plugin can raise anything.
            yield place, error
        if places and (len(places) == most or place == len(makers) - 1):
            yield from ((places[run], outcome) for run, outcome in complete_all(list(places)))
            places = {}


class _Batches:
    def __init__(self, runs: Sequence[Run]) -> None:
        self.waiting, self._of_ended = list(runs), 0
        self._errors: dict[Run, Exception] = {}
        self._most = dict.fromkeys(runs, len(runs))
        """Of the images in a run's batch."""

    @property
    def steps_done(self) -> int:
        """A run that has ended counts with all that it was given."""
        return self._of_ended + sum(run.steps_taken for run in self.waiting)

    def solve(self) -> Iterator[list[float]]:
        """Until an image of the next batch ends, the losses after the steps of its rounds.

        A batch that raises goes on in halves. They need less memory, and leave an image that is at
        fault to fail alone.
        """
        batch = self._next_batch()
        stages, like = [run.stage_run for run in batch], batch[0].request.mix.like
        try:
            solving = Solving(stages)
            while not any(stage.ending for stage in stages):
                with own_precision(like):
                    losses = solving.advance()
                yield losses
        except Exception as error:
            if len(batch) == 1:
                self._errors[batch[0]] = error
            self._most |= dict.fromkeys(batch, -(-len(batch) // 2))

    def go_on(self) -> Iterator[tuple[Run, Outcome]]:
        """Take those whose stage has ended to the next, or to their end."""
        for run in tuple(self.waiting):
            outcome: Outcome | None = self._errors.pop(run, None)
            try:
                outcome = outcome or run.go_on()
            except Exception as error:
                outcome = error
            if outcome:
                self.waiting.remove(run)
                run.release()
                self._of_ended += run.request.steps
                yield run, outcome

    def save(self) -> None:
        for run in self.waiting:
            run.save()

    def _next_batch(self) -> list[Run]:
        """From the earliest stage, unless the first run gains nothing by waiting for company."""
        if len(self.waiting) == 1 or best_size(self.waiting[0]) == 1:
            return self.waiting[:1]
        first = min(self.waiting, key=lambda run: run.stage_index)
        alike = [run for run in self.waiting if run is first or run.goes_with(first)]
        count = -(-len(alike) // min(self._most[first], best_size(first)))  # of even batches
        return alike[: -(-len(alike) // count)]
