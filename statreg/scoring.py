"""Judging a synthesis against its exemplar."""

from typing import Any

import torch
from torch import Tensor

from statreg.errors import InputError
from statreg.protocol import check_batch, own_precision
from statreg.registry import construct, installed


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
