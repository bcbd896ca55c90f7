"""Running a recipe's families on an image, with their representations shared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeGuard

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from statreg.errors import InputError
from statreg.protocol import Analysis, Family, SharedFamily, own_precision
from statreg.recipe import Term


@dataclass(frozen=True)
class Measurement:
    """A term's selected entries on a batch of exemplars. Both are (batch, entries)."""

    values: Tensor
    scales: Tensor


@torch.no_grad()
def constants_of(terms: Sequence[Term], image: Tensor) -> list[Tensor]:
    """What each term's family takes from one exemplar: (n,), in float64 on the CPU."""
    _check_finite(image)
    with own_precision(image):
        return [term.family.constants(image)[0].cpu().double() for term in terms]


def bound(terms: Sequence[Term], constants: Sequence[Tensor]) -> list[Term]:
    """The terms, with their families bound to those constants."""
    return [
        replace(term, family=term.family.bind(own))
        for term, own in zip(terms, constants, strict=True)
    ]


@torch.no_grad()
def measure(terms: Sequence[Term], images: Tensor) -> list[Measurement]:
    """Each term's statistics and scales, checked against what its family promises."""
    _check_finite(images)
    analysis = Analysis(images)
    # A constant image has no unit of its own: its scales would be rounding errors.
    varies = (images.amax((2, 3)) > images.amin((2, 3))).any(1, keepdim=True)
    measurements = []
    for term in terms:
        values = _checked(statistics(term.family, analysis), term.family, "compute", images)
        scales = _checked(_scales(term.family, analysis), term.family, "scale", images)
        scales = torch.where(varies & (scales > 0), scales, 1)
        entries = slice(None) if term.entries is None else term.entries
        measurements.append(Measurement(values[:, entries], scales[:, entries]))
    return measurements


def statistics(family: Family, analysis: Analysis) -> Tensor:
    """`family.compute`, through shared representations or with the family's own `grad`."""
    image = analysis.image
    with own_precision(image):
        if type(family).grad is not Family.grad:
            return _OwnGradient.apply(image, family)
        try:
            if _inherits(family, "compute"):
                values = family.reduce(analysis[family.representation])
            else:
                values = family.compute(image)
        except RuntimeError as error:
            if "numpy() on Tensor that requires grad" not in str(error):
                raise
            raise _not_differentiable(family) from error
    if torch.is_grad_enabled() and image.requires_grad and not values.requires_grad:
        raise _not_differentiable(family)
    return values


def _check_finite(images: Tensor) -> None:
    if not images.isfinite().all():
        raise InputError("the image holds NaN or infinite values. Replace them with numbers.")


def _not_differentiable(family: Family) -> InputError:
    return InputError(
        f"{family.name}: autograd cannot follow compute. Write it in torch, or give the family a "
        "grad method."
    )


def _scales(family: Family, analysis: Analysis) -> Tensor:
    with own_precision(analysis.image):
        if _inherits(family, "scale"):
            return family.reduce_scale(analysis[family.representation])
        return family.scale(analysis.image)


def _inherits(family: Family, method: str) -> TypeGuard[SharedFamily]:
    """Whether `method` is still the one that only reduces the representation."""
    return getattr(type(family), method) is getattr(SharedFamily, method)


def _checked(result: object, family: Family, method: str, images: Tensor) -> Tensor:
    batch, channels, height, width = images.shape
    values = _shaped(result, (batch, family.count((channels, height, width))), family, method)
    if not values.isfinite().all():
        raise InputError(
            f"{family.name}: {method} returned NaN or infinite values on this image. "
            "Rescale an image of extreme values, or mend the family."
        )
    return values


def _shaped(result: object, shape: tuple[int, ...], family: Family, method: str) -> Tensor:
    if isinstance(result, Tensor) and result.shape == shape:
        return result
    got = f"shape {tuple(result.shape)}" if isinstance(result, Tensor) else type(result).__name__
    raise InputError(
        f"{family.name}: {method} returned {got}, but a tensor of shape {shape} is due. "
        "Mend the family."
    )


class _OwnGradient(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, image: Tensor, family: Family) -> Tensor:
        ctx.save_for_backward(image)
        ctx.family = family
        return family.compute(image.detach())

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, None]:
        image = ctx.saved_tensors[0].detach()
        gradient = ctx.family.grad(image, cotangent)
        return _shaped(gradient, tuple(image.shape), ctx.family, "grad"), None
