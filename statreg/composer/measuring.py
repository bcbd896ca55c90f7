"""Running a recipe's families on an image, with their representations shared."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeGuard

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from statreg.errors import InputError
from statreg.protocol import (
    Analysis,
    CloudFamily,
    Family,
    Representation,
    SharedFamily,
    Summary,
    Values,
    joined,
    own_precision,
)
from statreg.recipe import Term
from statreg.registry import mend


@dataclass(frozen=True)
class Measurement:
    """A term's selected entries on a batch of exemplars. Both are (batch, entries).

    Of a cloud family they are the inner points of the selected clouds, and (batch, clouds).
    """

    values: Values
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


def shared(families: Iterable[Family]) -> Mapping[Representation, Representation]:
    """Which of the families' representations are computed as one."""
    sources = (family.source if isinstance(family, Summary) else family for family in families)
    return joined(f.representation for f in sources if isinstance(f, SharedFamily))


@torch.no_grad()
def measure(terms: Sequence[Term], images: Tensor) -> list[Measurement]:
    """Each term's statistics and scales, checked against what its family promises."""
    _check_finite(images)
    analysis = Analysis(images, shared(term.family for term in terms))
    measurements = []
    for term in terms:
        values = _checked(statistics(term.family, analysis), term.family, "compute", images)
        scales = _checked(scales_of(term.family, analysis), term.family, "scale", images)
        scales = usable_scales(scales, images)
        entries = slice(None) if term.entries is None else term.entries
        if isinstance(term.family, CloudFamily):
            values = selected_clouds(term.entries, inner_points(values, term.family, images))
        else:
            values = values[:, entries]
        measurements.append(Measurement(values, scales[:, entries]))
    return measurements


def measure_vector(terms: Sequence[Term], images: Tensor) -> tuple[Tensor, Tensor]:
    """The values and the scales of terms that are all vectors, each laid end to end."""
    parts = measure(terms, images)
    return torch.cat([p.values for p in parts], dim=1), torch.cat([p.scales for p in parts], dim=1)


def usable_scales(scales: Tensor, images: Tensor) -> Tensor:
    """A constant image has no unit of its own: its scales would be rounding errors."""
    varies = (images.amax((2, 3)) > images.amin((2, 3))).any(1, keepdim=True)
    return torch.where(varies & (scales > 0), scales, 1)


def selected_clouds(chosen: Iterable[int] | None, clouds: Sequence[Tensor]) -> tuple[Tensor, ...]:
    return tuple(clouds if chosen is None else (clouds[index] for index in chosen))


def statistics(family: Family, analysis: Analysis) -> Values:
    """`family.compute`, through shared representations or with the family's own `grad`."""
    image = analysis.image
    with own_precision(image):
        if isinstance(family, Summary):
            return family.of(statistics(family.source, analysis))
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
    parts = values if isinstance(family, CloudFamily) else [values]
    followed = all(part.requires_grad for part in parts if isinstance(part, Tensor))
    if torch.is_grad_enabled() and image.requires_grad and not followed:
        raise _not_differentiable(family)
    return values


def inner_points(values: Values, family: Family, images: Tensor) -> Values:
    """Of each cloud, unless too few are left to stand for it. A vector stays as it is."""
    if not isinstance(family, CloudFamily):
        return values
    _, channels, height, width = images.shape
    return [
        cloud if mask is None or mask.mean() < 1 / 4 else cloud[:, torch.tensor(mask, device="cpu")]
        for cloud, mask in zip(values, family.inner((channels, height, width)), strict=True)
    ]


def _check_finite(images: Tensor) -> None:
    if not images.isfinite().all():
        raise InputError("the image holds NaN or infinite values. Replace them with numbers.")


def _not_differentiable(family: Family) -> InputError:
    return InputError(
        f"{family.name}: autograd cannot follow compute. Write it in torch, or give the family a "
        "grad method."
    )


def scales_of(family: Family, analysis: Analysis) -> Tensor:
    with own_precision(analysis.image):
        if isinstance(family, Summary):
            return family.of_scales(scales_of(family.source, analysis), analysis.image)
        if _inherits(family, "scale"):
            return family.reduce_scale(analysis[family.representation])
        return family.scale(analysis.image)


def _inherits(family: Family, method: str) -> TypeGuard[SharedFamily]:
    """Whether `method` is still the one that only reduces the representation."""
    return getattr(type(family), method) is getattr(SharedFamily, method)


def _checked(result: Any, family: Family, method: str, images: Tensor) -> Values:
    if not all(part.isfinite().all() for part in checked_shapes(result, family, method, images)):
        raise InputError(
            f"{family.name}: {method} returned NaN or infinite values on this image. "
            f"If its values are extreme, rescale it. {mend(family)}"
        )
    return result


def checked_shapes(result: Any, family: Family, method: str, images: Tensor) -> list[Tensor]:
    """The tensors that a method returned, which must have the shapes that the family promises."""
    batch, channels, height, width = images.shape
    shape = channels, height, width
    if not isinstance(family, CloudFamily):
        return [_shaped(result, (batch, family.count(shape)), family, method)]
    sizes = family.clouds(shape)
    if method == "scale":
        return [_shaped(result, (batch, len(sizes)), family, method)]
    if not isinstance(result, tuple | list) or len(result) != len(sizes):
        raise InputError(
            f"{family.name}: compute must return a tuple of {len(sizes)} tensors, as clouds "
            f"says. {mend(family)}"
        )
    pairs = zip(result, sizes, strict=True)
    return [_shaped(cloud, (batch, *size), family, method) for cloud, size in pairs]


def _shaped(result: object, shape: tuple[int, ...], family: Family, method: str) -> Tensor:
    if isinstance(result, Tensor) and result.shape == shape:
        return result
    got = f"shape {tuple(result.shape)}" if isinstance(result, Tensor) else type(result).__name__
    raise InputError(
        f"{family.name}: {method} returned {got}, but a tensor of shape {shape} is due. "
        f"{mend(family)}"
    )


class _OwnGradient(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, image: Tensor, family: Family) -> Values:
        ctx.save_for_backward(image)
        ctx.family = family
        values = family.compute(image.detach())
        return tuple(values) if isinstance(family, CloudFamily) else values

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, *cotangents: Tensor) -> tuple[Tensor, None]:
        image = ctx.saved_tensors[0].detach()
        cotangent = cotangents if isinstance(ctx.family, CloudFamily) else cotangents[0]
        gradient = ctx.family.grad(image, cotangent)
        return _shaped(gradient, tuple(image.shape), ctx.family, "grad"), None
