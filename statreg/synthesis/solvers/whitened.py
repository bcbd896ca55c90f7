"""L-BFGS on decorrelated errors.

Statistics such as neighbouring lags of an autocorrelation move almost together, and descent is
slow along their small differences. With J the Jacobian of the errors r, the loss |(JJᵀ)^(−1/2) r|²
has the same zeros and no such valleys. JJᵀ is an average over the image, so it hardly changes once
the image is roughly right, and it is the covariance of r when a little noise is added.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import torch
from pydantic import Field
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence
from torch.utils._pytree import tree_map_only

from statreg.images import colour_covariance, symmetric_root
from statreg.kernels import combination, row_products, row_sums
from statreg.protocol import Batch, Problem, Round
from statreg.synthesis.solvers.lbfgs import LBFGS

State = dict[str, Any]
"""An image's `step`, `image`, `value` and `whitening`, with the states of its `plain` and its
`whitened` descent, and its value `before` the second."""

_NOISE = 0.01  # of the exemplar's deviation
_DAMPING = 0.1  # of a typical error's variance: less would trust too few probes too far
_TRIAL = 50  # steps, in which whitening must halve the loss
_PROBED = 1 << 17  # values of noisy copies, at a time


@dataclass(frozen=True)
class WhitenedLBFGS(LBFGS):
    """L-BFGS that first measures how the statistics move together. For up to a few thousand."""

    name = "whitened_lbfgs"

    warm_up: Annotated[int, Field(ge=0)] = 50
    """Plain steps before the measurement."""
    probes: Annotated[int, Field(ge=2, le=10_000)] = 500
    """Noisy copies of the image that it takes, each at about half the cost of a step."""

    def rounds(self, batch: Batch) -> Iterator[Round]:
        states = [dict(problem.resumed) for problem in batch.problems]
        if not states[0]:
            values = row_sums(batch.residuals(batch.start).square()).tolist()
            for state, problem, value in zip(states, batch.problems, values, strict=True):
                state.update(step=0, image=problem.start, value=value, whitening=None)
                state.update(plain={}, whitened={})
        while True:
            states = list(map(self._switched, batch.problems, states))
            for last in self._until_a_switch(batch, states):
                yield last
            states = [dict(last.state(place)) for place in range(len(states))]

    def _switched(self, problem: Problem, state: State) -> State:
        """With a whitening, or without it, if the image has come to the step for that."""
        if state["step"] == self.warm_up and "before" not in state:
            whitening = _whitening(self._responses(problem, state["image"]))
            plain = tree_map_only(Tensor, Tensor.clone, state["plain"])  # to free its batch's
            return state | {"whitening": whitening, "before": state["value"], "plain": plain}
        # Where the errors cannot all vanish, as on a small image, whitening leads astray.
        if state["step"] == self.warm_up + _TRIAL and not state["value"] < state["before"] / 2:
            return state | {"whitening": None, "whitened": {}}
        return state

    def _until_a_switch(self, batch: Batch, states: Sequence[State]) -> Iterator[Round]:
        """Each image descends by its own loss, and is reported with its problem's."""
        keys = ["whitened" if state["whitening"] else "plain" for state in states]
        problems = [
            replace(
                problem,
                start=state["image"] if state["whitening"] else problem.start,
                resumed=state[key],
            )
            for problem, state, key in zip(batch.problems, states, keys, strict=True)
        ]
        loss = _Whitened(batch, [state["whitening"] for state in states])
        rounds = super().rounds(replace(batch, problems=problems, loss=loss))
        values = batch.start.new_tensor([state["value"] for state in states])
        reached = [state["step"] for state in states]
        steps = torch.tensor(reached, device=values.device)
        switches = [
            min((s for s in (self.warm_up, self.warm_up + _TRIAL) if s > step), default=math.inf)
            for step in reached
        ]

        def state_of(own: Round, steps: Tensor, values: Tensor, place: int) -> State:
            now = {"step": int(steps[place]), "value": float(values[place])}
            image = own.images[place : place + 1]
            return states[place] | now | {"image": image, keys[place]: own.state(place)}

        while safe := min(switch - step for switch, step in zip(switches, reached, strict=True)):
            for _ in range(min(safe, batch.problems[0].steps)):  # in which none can pass its own
                own = next(rounds)
                assert own.stepped is not None
                steps, values = steps + own.stepped, loss.latest.where(own.stepped, values)
                yield own._replace(values=values, state=partial(state_of, own, steps, values))
            reached = steps.tolist()

    @torch.no_grad()
    def _responses(self, problem: Problem, image: Tensor) -> Tensor:
        """(probes, errors), centred."""
        colours = _NOISE * symmetric_root(colour_covariance(problem.exemplar)).to(image)
        draw = partial(torch.randn, generator=torch.Generator().manual_seed(0), device="cpu")
        most, rows = max(_PROBED // image.numel(), 1), []
        for done in range(0, self.probes, most):
            count = min(most, self.probes - done)
            noises = torch.stack([draw(image[0].flatten(1).shape) for _ in range(count)])
            moves = (colours @ noises.to(image)).view(-1, *image.shape[1:])
            rows.append(problem.residuals(image + moves))
        responses = torch.cat(rows)
        return responses - responses.mean(0)


class _Whitened:
    """A batch's losses, with the errors of some images shrunk along their own axes."""

    def __init__(self, batch: Batch, whitenings: Sequence[Sequence[Tensor] | None]) -> None:
        self._residuals, self.latest = batch.residuals, batch.start.new_empty(0)
        """The plain losses of the images that it was last called on."""
        self._axes: Tensor | None = None
        if given := next(filter(None, whitenings), None):
            pairs = [own or (given[0][:, :0], given[1][:0]) for own in whitenings]
            self._axes = pad_sequence([axes.T for axes, _ in pairs], batch_first=True)
            self._shrinkage = pad_sequence([own for _, own in pairs], batch_first=True)
            self._counts = torch.tensor([len(own) for _, own in pairs], device=given[1].device)

    def __call__(self, images: Tensor) -> Tensor:
        """The gradient is written out, which spares a pass over the axes."""
        plain = row_sums((errors := self._residuals(images)).square())
        self.latest, fixed = plain.detach(), errors.detach()
        if self._axes is None:
            return plain
        lost = row_products(self._axes, fixed, self._counts) * self._shrinkage
        white = fixed - combination(lost, self._axes, self._counts)
        twice = white - combination(lost * (1 - self._shrinkage), self._axes, self._counts)
        return row_sums(white.square()) + row_sums((errors - fixed) * (2 * twice))


def _whitening(responses: Tensor) -> tuple[Tensor, Tensor]:
    """The probes' principal axes, and how far (I + covariance / damping)^(−1/2) shrinks each."""
    samples = responses.cpu().double().nan_to_num(0, 0, 0)
    variances = samples.square().sum(0)
    strengths, mixtures = torch.linalg.eigh(samples @ samples.T)
    # Errors that no pixel moves, such as those of an empty band, are not typical.
    typical = variances[variances >= 1e-4 * variances.mean()].median()
    # Directions that no probe found may be as strong as the weakest found. Centring emptied one.
    damping = _DAMPING * typical + strengths[1]
    kept = strengths > 0.01 * damping
    axes = (samples.T @ mixtures[:, kept] / strengths[kept].sqrt()).to(responses)
    shrinkage = (1 - (1 + strengths[kept] / damping).rsqrt()).to(responses)
    return axes, shrinkage
