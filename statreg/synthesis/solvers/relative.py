"""L-BFGS for skewed fields, such as densities, whose faint parts vary far less than their peaks.

Statistics are ruled by the peaks, and a plain step is as large in a void as on a peak. To make a
band sparse it takes the same amount off every coefficient, which leaves the voids flat. Here a
value moves in proportion to its distance from the pole of a shifted log-normal distribution.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from statreg.protocol import Batch, Problem, Round
from statreg.synthesis.solvers.lbfgs import LBFGS

_NEAREST, _FARTHEST = 1e-3, 20  # of the pole from the median, in deviations
_LINEAR = 0.2  # of that distance: so near the pole, steps stop shrinking


@dataclass(frozen=True)
class RelativeLBFGS(LBFGS):
    """L-BFGS on about the logarithm of the image, as far as its start's histogram is skewed."""

    name = "relative_lbfgs"

    def rounds(self, batch: Batch) -> Iterator[Round]:
        fits = [own.resumed["fit"] if own.resumed else _fit(own.start) for own in batch.problems]
        all_fits = torch.cat(fits, dim=1)

        def images(coordinates: Tensor) -> Tensor:
            return _values(coordinates, all_fits)

        def state(own: Round, place: int) -> dict[str, Any]:
            return {"fit": fits[place], "descent": own.state(place)}

        problems = list(map(_in_coordinates, batch.problems, fits))
        for own in super().rounds(
            Batch(problems, lambda g: batch.loss(images(g)), batch.residuals)
        ):
            yield own._replace(images=batch.clamp(images(own.images)), state=partial(state, own))


def _fit(image: Tensor) -> Tensor:
    """(2, 1, channels, 1, 1): each median, and its distance from the pole, by three quantiles."""
    values = image[0].flatten(1).cpu().double().numpy()
    (low, median, high), deviation = np.quantile(values, [0.1, 0.5, 0.9], axis=1), values.std(1)
    below, above, deviation = median - low, high - median, np.where(deviation > 0, deviation, 1)
    nearness = np.abs(above - below) / (above * below).clip(min=1e-12 * deviation**2)
    distance = 1 / nearness.clip(1 / (_FARTHEST * deviation), 1 / (_NEAREST * deviation))
    fit = np.stack([median, np.copysign(distance, above - below)])
    return torch.from_numpy(fit).to(image)[:, None, :, None, None]


def _values(coordinates: Tensor, fit: Tensor) -> Tensor:
    """Near the median the two have the same units."""
    median, distance = fit
    return median + distance * (_LINEAR * (coordinates / distance).sinh() - 1)


def _in_coordinates(problem: Problem, fit: Tensor) -> Problem:
    median, distance = fit
    start, lower, upper = (
        distance * (((values - median) / distance + 1) / _LINEAR).asinh()
        for values in (problem.start, problem.lower, problem.upper)
    )
    resumed = problem.resumed.get("descent", {})
    return replace(problem, start=start, lower=lower, upper=upper, resumed=resumed)
