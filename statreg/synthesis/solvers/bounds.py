"""Keeping pixels within their range without pushing them off the exemplar's colours.

Where colours lie close to a line, as in a tinted photograph, stopping one channel at its bound
while the others move on makes a colour that the exemplar does not have, and the loss soars. So the
free channels follow the stopped ones, as the colour covariance predicts.
"""

import torch
from torch import Tensor

from statreg.kernels import transformed
from statreg.protocol import Batch

_RIDGE = 1e-9  # of the total variance
_TABULATED = 8  # channels, up to which every set of them has its projection ready
_WORD = 31  # channels


class Bounds:
    """Projections onto the ranges and their faces, in the metric of each colour covariance."""

    def __init__(self, batch: Batch) -> None:
        self._batch, channels = batch, batch.colours.shape[1]
        traces = batch.colours.diagonal(dim1=1, dim2=2).sum(1)[:, None, None]
        self._colours = batch.colours / traces + _RIDGE * torch.eye(channels).to(traces)
        if 1 < channels <= _TABULATED:
            numbers = torch.arange(2**channels, device="cpu")
            sets = numbers[:, None] >> numbers[:channels] & 1 == 1
            self._table = _projections(self._colours, sets).to(batch.start)

    def clamp(self, held: Tensor, images: Tensor) -> Tensor:
        """The nearest images within the ranges that leave the held values where they are."""
        clamped = self._batch.clamp(images)
        if images.shape[1] == 1:
            return clamped
        moves = clamped - images
        return self._batch.clamp(clamped - self.step_along(held | moves.bool(), moves))

    def step_along(self, held: Tensor, steps: Tensor) -> Tensor:
        """The nearest steps that leave the held values where they are."""
        return self._projected(held, steps, adjoint=False)

    def gradient_along(self, held: Tensor, gradients: Tensor) -> Tensor:
        """The adjoint of `step_along`."""
        return self._projected(held, gradients, adjoint=True)

    def _projected(self, held: Tensor, values: Tensor, *, adjoint: bool) -> Tensor:
        if values.shape[1] == 1:
            return values.masked_fill(held, 0)
        table, faces = self._faces(held.flatten(2))
        table = table.mT if adjoint else table
        return transformed(table.to(values), faces, values.flatten(2)).view_as(values)

    def _faces(self, held: Tensor) -> tuple[Tensor, Tensor]:
        """Projections, the identity first; and for each pixel the number of its own."""
        if held.shape[1] <= _TABULATED:
            faces, *others = held.to(torch.uint8).unbind(1)
            for channel, flags in enumerate(others, start=1):
                faces = faces.add(flags, alpha=2**channel)
            return self._table, faces
        sets = torch.cat([held.new_zeros(1, held.shape[1]), held.mT.flatten(0, 1)])
        numbers = _numbered(sets)
        distinct = sets.new_empty(int(numbers.max()) + 1, sets.shape[1]).index_put_([numbers], sets)
        return _projections(self._colours, distinct.cpu()), numbers[1:].view(len(held), -1)


def _projections(colours: Tensor, held: Tensor) -> Tensor:
    """(batch, c, c) and (sets, c) flags → (batch, sets, c, c)

    The held channels stop, and the others lose what their regression on those predicts.
    """
    stopped, free = (torch.diag_embed(flags.to(colours)) for flags in (held, ~held))
    among = stopped @ colours[:, None] @ stopped + free
    return free - torch.linalg.solve(among, free @ colours[:, None] @ stopped, left=False)


def _numbered(sets: Tensor) -> Tensor:
    """(n, channels) flags → a number for each row, from 0 up, the same for equal rows."""
    numbers = sets.new_zeros(len(sets), dtype=torch.int64)
    for word in sets.split(_WORD, dim=1):
        bits = 2 ** torch.arange(word.shape[1], device=sets.device)
        numbers = ((numbers << _WORD) + (word * bits).sum(1)).unique(return_inverse=True)[1]
    return numbers
