"""Checks that a family has the traits that it declares."""

from collections.abc import Callable

import torch
from torch import Tensor

from statreg.composer.checks.subject import ROUNDING, FamilyUnderTest, Fault, Remark, noise
from statreg.errors import unknown_name

_WITH_A_GUARD = 1e-3  # A divisor needs one on flat images, and then is not quite in proportion.

_CHANGES: dict[str, tuple[str, Callable[[Tensor], Tensor], str]] = {
    "shift_invariant": (
        "rolled by (3, 5) pixels",
        lambda image: image.roll((3, 5), (2, 3)),
        "Wrap around the edges and do not subsample",
    ),
    "offset_invariant": ("raised by 0.3", lambda image: image + 0.3, "Subtract the mean first"),
    "gain_invariant": (
        "halved",
        lambda image: image / 2,
        "Divide by the deviation first, with only a tiny guard",
    ),
}


def traits(subject: FamilyUnderTest) -> None:
    declared = subject.family.traits
    if isinstance(declared, str):
        raise Fault(f"traits is one string. Write a set: traits = {{{declared!r}}}.")
    if not declared:
        raise Remark("it declares none.")
    for trait in sorted(declared):
        if trait not in _CHANGES:
            raise Fault(str(unknown_name("trait", trait, _CHANGES)))
        how, change, repair = _CHANGES[trait]
        before, after = (_unordered(subject, x) for x in (subject.image(), change(subject.image())))
        gap = subject.gap(after, before)
        if gap > (_WITH_A_GUARD if trait == "gain_invariant" else ROUNDING):
            raise Fault(
                f"it declares {trait}, but its values move by {gap:.2g} of their scale when the "
                f"image is {how}. {repair}, or drop the trait."
            )


@torch.no_grad()
def _unordered(subject: FamilyUnderTest, image: Tensor) -> Tensor:
    """The values, with each cloud's points sorted along a line, since their order means nothing."""
    if subject.form.is_vector:
        return subject.compute(image)
    clouds = [cloud[0] for cloud in subject.family.compute(image)]
    ordered = [cloud[(cloud @ noise(cloud.shape[1:], seed=30)).argsort()] for cloud in clouds]
    return torch.cat([cloud.flatten() for cloud in ordered])[None]
