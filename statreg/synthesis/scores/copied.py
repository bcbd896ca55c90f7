"""How much of a synthesis is copied."""

from dataclasses import dataclass
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import normalize

from statreg.errors import InputError
from statreg.protocol import Score

_HELD = 1 << 24  # numbers, at a time


@dataclass(frozen=True)
class Copied(Score):
    """The share of the synthesis's windows that closely match one of the exemplar's."""

    name = "copied"

    window: Annotated[int, Field(ge=2)] = 24
    stride: Annotated[int, Field(ge=1)] = 16
    """Between the synthesis's windows. All of the exemplar's are tried."""
    correlation: Annotated[float, Field(gt=0, lt=1)] = 0.9
    """Of the grey values, above which a window counts as copied."""

    def __call__(self, exemplar: Tensor, synthesis: Tensor) -> float:
        if min(*exemplar.shape[2:], *synthesis.shape[2:]) < self.window:
            raise InputError(
                f"both images must be at least {self.window} px a side. Give larger ones, or a "
                "smaller 'window'."
            )
        own = _standardized(self._windows(synthesis, self.stride))
        sources = self._windows(exemplar, 1)
        rows = max(_HELD // (sources.shape[1] * max(own.shape)), 1)
        best = torch.stack([(own @ _standardized(part).T).amax(1) for part in sources.split(rows)])
        return (best.amax(0) > self.correlation).float().mean().item()

    def _windows(self, image: Tensor, stride: int) -> Tensor:
        return image[0].mean(0).unfold(0, self.window, stride).unfold(1, self.window, stride)


def _standardized(windows: Tensor) -> Tensor:
    """(rows, columns, side, side) → (windows, side²) of unit length, or zero where one is flat."""
    flat = windows.flatten(2).flatten(0, 1)
    flat = flat - flat[:, :1]
    return normalize(flat - flat.mean(1, keepdim=True), eps=torch.finfo(flat.dtype).tiny)
