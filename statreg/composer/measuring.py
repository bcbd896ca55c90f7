"""Running a recipe's terms on images, and checking what their families return."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor

from statreg.errors import InputError
from statreg.images import shape_of
from statreg.protocol import (
    Family,
    RepresentationCache,
    Shape,
    Target,
    Values,
    repair_hint,
    scales_of,
    shaped,
    shared,
    values_of,
)
from statreg.recipe import Term
from statreg.windows import Mask


def bound(terms: Sequence[Term], constants: Sequence[Tensor]) -> list[Term]:
    """The terms, with their families bound to those constants."""
    return [
        replace(term, family=term.family.bind(own), constants=tuple(own.tolist()))
        for term, own in zip(terms, constants, strict=True)
    ]


def target_of(term: Term, channels: int, values: Values, scales: Tensor) -> Target:
    more = term.spec.weight, term.distance, term.constants
    return Target(term.name, term.family, channels, term.entries, values, scales, *more)


@torch.no_grad()
def measure(terms: Sequence[Term], images: Tensor, mask: Mask | None = None) -> list[Target]:
    """Each term's selected values and scales, with a row for each image.

    The scales are of the whole images, even under a mask.
    """
    check_finite(images)
    shape, targets = shape_of(images), []
    cache = RepresentationCache(images, shared(term.family for term in terms))
    for term in terms:
        family, form = term.family, term.form
        values = values_of(family, cache)
        _check_results(form.checked(values, images), family, "compute")
        due = len(images), form.part_count(shape)
        scales = shaped(scales_of(family, cache), due, family, "scale")
        _check_results([scales], family, "scale")
        scales = usable_scales(scales, images)
        scales = scales if term.entries is None else scales[:, term.entries]
        values = mask.values(family, cache) if mask else form.inner(values, shape)
        values = form.select(values, term.entries)
        targets.append(target_of(term, shape[0], values, scales))
    return targets


def measure_vector(
    terms: Sequence[Term], images: Tensor, mask: Mask | None = None
) -> tuple[Tensor, Tensor]:
    """The values and the scales of terms that are all vectors, each laid end to end."""
    parts = measure(terms, images, mask)
    return torch.cat([p.values for p in parts], dim=1), torch.cat([p.scales for p in parts], dim=1)


def usable_scales(scales: Tensor, images: Tensor) -> Tensor:
    """A constant image has no unit of its own: its scales would be rounding errors."""
    return torch.where(varying(images) & (scales > 0), scales, 1)


def varying(images: Tensor) -> Tensor:
    """(batch, 1): whether each image is not constant."""
    return (images.amax((2, 3)) > images.amin((2, 3))).any(1, keepdim=True)


def check_comparable(terms: Sequence[Term], first: Shape, other: Shape) -> None:
    """Raise unless images of the two shapes have the same entries."""
    for term in terms:
        term.form.check_comparable(first, other)


def check_vectors(terms: Sequence[Term], use: str) -> None:
    """Raise if a term is no vector. `use` ends the sentence "which cannot be"."""
    for term in terms:
        if not term.form.is_vector:
            raise InputError(
                f"{term.family.name} gives point clouds, which cannot be {use}. Give its term "
                "'summary: true', leave it out of the recipe, or synthesize from one image."
            )


def check_finite(images: Tensor) -> None:
    if not images.isfinite().all():
        raise InputError("the image holds NaN or infinite values. Replace them with numbers.")


def _check_results(results: Sequence[Tensor], family: Family, method: str) -> None:
    if not all(result.isfinite().all() for result in results):
        raise InputError(
            f"{family.name}: {method} returned NaN or infinite values on this image. "
            f"If its values are extreme, rescale it. {repair_hint(family)}"
        )
