"""Checks that what a family says of its entries is true of what it computes, in windows too."""

from numbers import Integral

import numpy as np
import torch
from torch import Tensor

from statreg.composer.checks import numerics
from statreg.composer.checks.subject import (
    ROUNDING,
    FamilyUnderTest,
    Fault,
    Remark,
    check_unchanged,
    end_to_end,
    noise,
)
from statreg.protocol import CloudFamily, Labels, blocks_of
from statreg.windows import pooled


def count(subject: FamilyUnderTest) -> None:
    family, shape = subject.family, subject.shape
    if not isinstance(entries := family.count(shape), Integral) or entries < 0:
        raise Fault(f"count returned {entries!r:.40}. Return the number of entries, as an int.")
    with torch.no_grad():
        values = family.compute(subject.image().float())
    if isinstance(family, CloudFamily):
        due = [(1, *cloud) for cloud in family.clouds(shape)]
        if (got := _shapes(values)) != due:
            raise Fault(
                f"compute returned {got}, but clouds promises {due}. Return a tuple with a "
                "(batch, points, dimensions) tensor for each cloud."
            )
    elif not isinstance(values, Tensor):
        raise Fault(
            f"compute returned {type(values).__name__}. Return a tensor, such as "
            "torch.from_numpy(values).to(image)."
        )
    elif values.shape != (1, entries):
        raise Fault(
            f"compute returned shape {tuple(values.shape)}, but count promises (1, {entries}). "
            "Return (batch, count), with flatten(1) if need be, or correct count."
        )
    if not end_to_end(values).isfinite().all():
        raise Fault("compute returned NaN or infinite values. Guard each division, root and log.")


def labels(subject: FamilyUnderTest) -> None:
    family, shape, due = subject.family, subject.shape, subject.parts
    method = subject.form.labelled_by
    given = getattr(family, method)(shape)
    if not isinstance(given, Labels) or len(given) != due:
        raise Fault(
            f"{method} returned {given!r:.60}, but {due} labels are due. Return statreg.Labels, "
            "with that many values in each column."
        )
    if not subject.form.is_vector:
        return
    anchors = family.anchor_mask(shape)
    if not isinstance(anchors, np.ndarray) or anchors.shape != (due,) or anchors.dtype != bool:
        raise Fault(f"anchor_mask is no NumPy array of {due} booleans. Return one for each entry.")
    zero = torch.tensor(given.columns.get("always_zero", np.zeros(due))).bool()
    if (gap := subject.gap(subject.values * ~zero)) > ROUNDING:
        raise Fault(
            f"an entry labelled always_zero is {gap:.2g} of its scale. Attribution would leave it "
            "out: take the label off."
        )
    codes = [np.unique(column, return_inverse=True)[1] for column in given.columns.values()]
    ordered = np.stack(codes)[:, np.lexsort(codes)]
    if not np.diff(ordered).any(0).all():
        raise Remark("some entries have the same label. Add an attribute that tells them apart.")


def scale(subject: FamilyUnderTest) -> None:
    with torch.no_grad():
        scales = subject.family.scale(image := subject.image())
    check_unchanged(image, subject.image(), "scale")
    if (got := _shapes(scales)) != (due := (1, subject.parts)):
        raise Fault(f"scale returned {got}, but {due} is due. Return a tensor of that shape.")
    if not (scales.isfinite() & (scales >= 0)).all():
        raise Fault("scale returned negative, NaN or infinite values. Return each entry's size.")


def binding(subject: FamilyUnderTest) -> None:
    if (gap := subject.gap(subject.bound().values)) > ROUNDING:
        raise Fault(
            f"bound to an image's own constants, its values move by {gap:.2g} of their scale. "
            "Have an unbound family use just what constants returns."
        )


def restriction(subject: FamilyUnderTest) -> None:
    entries = np.arange(0, max(subject.parts // 3, 1), 2)
    narrow, places = subject.family.restricted_to(subject.shape, entries)
    if narrow is subject.family and np.array_equal(places, entries):
        return
    with torch.no_grad():
        own, whole = (family.compute(subject.image()) for family in (narrow, subject.family))
    own, due = (end_to_end(subject.form.select(*p)) for p in ((own, places), (whole, entries)))
    units = subject.units[:, entries] if subject.form.is_vector else subject.units.max()
    if own.shape != due.shape or not (((own - due) / units).abs() <= ROUNDING).all():
        raise Fault(
            "the family from restricted_to has other values at the places that it gives. Return "
            "each entry's place in the new family, not in the old."
        )


def blocks(subject: FamilyUnderTest) -> None:
    if subject.form.is_vector:
        blocks_of(subject.family, subject.shape)


def _shapes(values: object) -> object:
    if isinstance(values, tuple | list):
        return [_shapes(part) for part in values]
    return tuple(values.shape) if isinstance(values, Tensor) else type(values).__name__


def pooling(subject: FamilyUnderTest) -> None:
    if not subject.form.is_vector:
        raise Remark("a mask selects its points. It can be pooled only with 'summary: true'.")
    if not subject.family._pools_exactly():
        raise Remark(
            "in windows and under masks it is measured on crops, which is approximate. To be "
            "exact, give it compute_pooled."
        )
    try:
        subject = subject.bound()
    except Fault:  # Another check says so.
        return
    size = subject.shape[1:]
    uneven = (2 * noise(torch.Size(size), seed=40)).exp()
    uneven[:, size[1] // 2 :] *= 0.01
    whole = torch.ones_like(uneven)
    three = subject.with_family(pooled(subject.family, torch.stack([uneven, whole, 3 * uneven])))
    first, ones, tripled = three.compute(subject.pair())[1:].chunk(3, dim=1)
    if (gap := subject.gap(ones)) > ROUNDING:
        raise Fault(
            f"in a window of ones, compute_pooled is {gap:.2g} of a scale off compute. Compute "
            "the same for each image and window, with windows.mean in place of each spatial mean."
        )
    if (gap := subject.gap(tripled, first)) > ROUNDING:
        raise Fault(
            f"its values move by {gap:.2g} of their scale when a window is tripled. Divide by the "
            "sum of the weights, as windows.mean does."
        )
    if subject.gap(first) <= ROUNDING < subject.gap(subject.compute(subject.image(1))):
        raise Fault("compute_pooled gives the same in every window. Use windows.mean in it.")
    numerics.hold_against_differences(subject.with_family(pooled(subject.family, uneven[None])))
