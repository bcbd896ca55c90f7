"""L-BFGS on decorrelated errors.

Statistics such as neighbouring lags of an autocorrelation move almost together, and descent is
slow along their small differences. With J the Jacobian of the errors r, the loss |(JJᵀ)^(−1/2) r|²
has the same zeros and no such valleys. JJᵀ is an average over the image, so it hardly changes once
the image is roughly right, and it is the covariance of r when a little noise is added.
"""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any

import torch
from pydantic import Field
from torch import Tensor

from statreg.images import colour_covariance, symmetric_root
from statreg.protocol import Problem, Updates
from statreg.synthesis.solvers.lbfgs import LBFGS

_NOISE = 0.01  # of the exemplar's deviation
_DAMPING = 0.1  # of a typical error's variance: less would trust too few probes too far
_TRIAL = 50  # steps, in which whitening must halve the loss


@dataclass(frozen=True)
class WhitenedLBFGS(LBFGS):
    """L-BFGS that first measures how the statistics move together. For up to a few thousand."""

    name = "whitened_lbfgs"

    warm_up: Annotated[int, Field(ge=0)] = 50
    """Plain steps before the measurement."""
    probes: Annotated[int, Field(ge=2, le=10_000)] = 500
    """Noisy copies of the image that it takes, each at about half the cost of a step."""

    def solve(self, problem: Problem) -> Updates:
        state, whitened = dict(problem.resumed), None
        if not state:
            value = _squared(problem.residuals(problem.start))
            state.update(step=0, image=problem.start, value=value, whitening=None)
            state.update(plain={}, whitened={})
        plain = super().solve(_within(problem, state["plain"]))
        while True:
            if state["step"] == self.warm_up:
                whitening = _whitening(self._responses(problem, state["image"]))
                state.update(whitening=whitening, before=state["value"])
            # Where the errors cannot all vanish, as on a small image, whitening leads astray.
            if state["step"] == self.warm_up + _TRIAL and not state["value"] < state["before"] / 2:
                state["whitening"] = None
            if whitened is None and state["whitening"]:
                own = replace(_within(problem, state["whitened"]), start=state["image"])
                whitened = self._whitened(own, *state["whitening"])
            try:
                image, value = next(whitened if whitened and state["whitening"] else plain)
            except StopIteration as stop:
                return stop.value
            state.update(step=state["step"] + 1, image=image, value=value)
            problem.state.update(state)
            yield image, value

    def _whitened(self, problem: Problem, axes: Tensor, shrinkage: Tensor) -> Updates:
        """Steps on the whitened loss, each reported with the problem's own."""
        latest = math.nan

        def loss(image: Tensor) -> Tensor:
            nonlocal latest
            errors = problem.residuals(image)
            latest = _squared(errors)
            return (errors - (errors @ axes * shrinkage) @ axes.T).square().sum()

        steps = super().solve(replace(problem, loss=loss))
        try:
            while True:
                yield next(steps)[0], latest  # A step ends on the last image that it evaluated.
        except StopIteration as stop:
            return stop.value

    @torch.no_grad()
    def _responses(self, problem: Problem, image: Tensor) -> Tensor:
        """(probes, errors), centred."""
        colours = _NOISE * symmetric_root(colour_covariance(problem.exemplar)).to(image)
        generator, rows = torch.Generator().manual_seed(0), []
        for _ in range(self.probes):
            noise = torch.randn(image[0].flatten(1).shape, generator=generator, device="cpu")
            rows.append(problem.residuals(image + (colours @ noise.to(image)).view_as(image)))
        responses = torch.cat(rows)
        return responses - responses.mean(0)


def _within(problem: Problem, state: dict[str, Any]) -> Problem:
    """For an inner run, which takes up and keeps its part of the state."""
    return replace(problem, resumed=dict(state), state=state)


def _squared(errors: Tensor) -> float:
    return errors.detach().square().sum().item()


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
