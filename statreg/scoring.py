"""Judging a synthesis against its exemplar, and the one score that the core brings."""

from dataclasses import dataclass
from typing import Annotated, Any

import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import normalize

from statreg.errors import InputError
from statreg.protocol import Score, check_batch, own_precision
from statreg.registry import construct, installed

_HELD = 1 << 24  # numbers, at a time


def score(name: str, exemplar: Tensor, synthesis: Tensor, /, **parameters: Any) -> float:
    """A score from `statreg list`, of two (1, channels, height, width) images of any sizes."""
    judge = construct(installed().scores[name], parameters)
    exemplar, synthesis = comparable(exemplar, synthesis)
    with torch.no_grad(), own_precision(exemplar):
        return float(judge(exemplar, synthesis))


def comparable(exemplar: Tensor, synthesis: Tensor) -> tuple[Tensor, Tensor]:
    """The two in one precision and place, and a grey one as RGB if the other is colour."""
    for role, image in (("the exemplar", exemplar), ("the synthesis", synthesis)):
        check_batch(image, role)
        if len(image) != 1 or image.shape[1] not in (1, 3) or not image.isfinite().all():
            raise InputError(
                f"{role} must be one grey or RGB image of finite values. Its shape is "
                f"{tuple(image.shape)}."
            )
    shape = 1, max(exemplar.shape[1], synthesis.shape[1]), -1, -1
    return exemplar.expand(shape), synthesis.to(exemplar).expand(shape)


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
