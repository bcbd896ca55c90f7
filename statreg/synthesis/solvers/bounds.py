"""Keeping pixels within their range without pushing them off the exemplar's colours.

Where colours lie close to a line, as in a tinted photograph, stopping one channel at its bound
while the others move on makes a colour that the exemplar does not have, and the loss soars. So the
free channels follow the stopped ones, as the colour covariance predicts.
"""

import torch
from torch import Tensor

from statreg.protocol import Problem

_RIDGE = 1e-9  # of the total variance
_WORD = 31  # channels


def _codes(held: Tensor) -> Tensor:
    """(channels, pixels) → a number for each pixel, the same where the same channels are held."""
    codes = held.new_zeros(held.shape[1], dtype=torch.int64)
    for word in held.split(_WORD):
        bits = 2 ** torch.arange(len(word), device=held.device)[:, None]
        codes = (codes.unique(return_inverse=True)[1] << _WORD) + (word * bits).sum(0)
    return codes


class Bounds:
    """Projections onto the range and its faces, in the metric of a colour covariance."""

    def __init__(self, problem: Problem, colours: Tensor) -> None:
        self._problem = problem
        self._colours = colours / colours.trace() + _RIDGE * torch.eye(len(colours)).to(colours)

    def clamp(self, held: Tensor, image: Tensor) -> Tensor:
        """The nearest image within the range that leaves the held values where they are."""
        clamped = self._problem.clamp(image)
        return self._problem.clamp(
            self._follow(clamped, held | (clamped != image), clamped - image)
        )

    def step_along(self, held: Tensor, step: Tensor) -> Tensor:
        """The nearest step that leaves the held values where they are."""
        return self._follow(step.masked_fill(held, 0), held, -step)

    def gradient_along(self, held: Tensor, gradient: Tensor) -> Tensor:
        """The adjoint of `step_along`."""
        result = gradient.masked_fill(held, 0)
        for stopped, free, places, regression in self._faces(held):
            pushed = regression.T.to(gradient) @ gradient.view(len(self._colours), -1)[free, places]
            result.view(len(self._colours), -1)[stopped, places] = -pushed
        return result

    def _follow(self, values: Tensor, held: Tensor, moves: Tensor) -> Tensor:
        """Add to the free channels of `values` what the `moves` of the held ones predict."""
        for stopped, free, places, regression in self._faces(held):
            moved = moves.view(len(self._colours), -1)[stopped, places]
            values.view(len(self._colours), -1)[free, places] += regression.to(values) @ moved
        return values

    def _faces(self, held: Tensor) -> list[tuple[Tensor, Tensor, Tensor, Tensor]]:
        """For each set of channels: (those held, the others, the pixels, their regression)."""
        held = held.view(len(self._colours), -1)
        if len(held) == 1:
            return []
        partly = (held.any(0) & ~held.all(0)).nonzero()[:, 0]
        codes = _codes(held[:, partly])
        faces = []
        for code in codes.unique().tolist():
            places = partly[codes == code]
            mask = held[:, places[0]].cpu()
            stopped, free = mask.nonzero(), (~mask).nonzero()
            among, across = (self._colours[rows, stopped.T] for rows in (stopped, free))
            faces.append((stopped, free, places, torch.linalg.solve(among, across.T).T))
        return faces
