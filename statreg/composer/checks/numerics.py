"""Checks of a family's numbers: its gradient, its traits, and what they must not depend on."""

from collections.abc import Callable

import torch
from torch import Tensor

from statreg.composer.checks.subject import (
    ROUNDING,
    FamilyUnderTest,
    Fault,
    Remark,
    check_unchanged,
    noise,
)
from statreg.errors import unknown_name

_STEPS = 1e-8, 1e-7, 3e-9, 1e-9, 1e-5  # A long one crosses kinks; a short one drowns in rounding.
_DIRECTIONS = 2
_SLOPE_TOLERANCE = 1e-5  # of the gradient's length, which is the typical slope
_SINGLE_ROUNDING = 1e-3  # of an entry's scale, in float32
_SINGLE_GRADIENT = 0.02  # A value within rounding of a kink can fall on either side of it.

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


def determinism(subject: FamilyUnderTest) -> None:
    image, other = subject.image().float(), subject.image(1).float()
    first = subject.compute(image).clone()
    check_unchanged(image, subject.image().float(), "compute")
    held = subject.compute(image)
    subject.compute(other)
    if not (torch.equal(first, held) and torch.equal(first, subject.compute(image))):
        raise Fault(
            "the same image gave other values the next time. Keep no state between calls, return "
            "no buffer that is reused, and draw random numbers from a generator with a fixed seed."
        )
    if subject.twin and not torch.equal(first, subject.with_family(subject.twin).compute(image)):
        raise Fault(
            "two families with the same parameters give different values. Draw random filters "
            "from torch.Generator().manual_seed(0)."
        )


def dtypes(subject: FamilyUnderTest) -> None:
    single = subject.compute(subject.image().float())
    for due, values in ((torch.float32, single), (torch.float64, subject.values)):
        if values.dtype != due:
            raise Fault(
                f"compute returned {values.dtype} for an image of {due}. Make constants with "
                "dtype=image.dtype, and end with .to(image)."
            )


def precision(subject: FamilyUnderTest) -> None:
    if (gap := subject.gap(subject.compute(subject.image().float()))) > _SINGLE_ROUNDING:
        raise Fault(
            f"float32 and float64 differ by {gap:.2g} of an entry's scale. Avoid differences of "
            "large sums, or give a scale method if the entries can all be near zero."
        )


def batch(subject: FamilyUnderTest) -> None:
    together = subject.compute(images := subject.pair())
    if together.shape != (2, subject.values.shape[1]):
        raise Fault(
            f"compute returned shape {tuple(together.shape)} for two images. Return a row for "
            "each, and reduce over no axis 0."
        )
    gaps = {
        "values": subject.gap(together[1:]),
        "scales": subject.gap(subject.scales(images)[1:], subject.units),
    }
    for what, gap in gaps.items():
        if gap > ROUNDING:
            raise Fault(
                f"an image's {what} move by {gap:.2g} of their scale when another joins the "
                "batch. Take each mean, deviation and maximum per image, as in "
                "image.mean((1, 2, 3), keepdim=True)."
            )


def gradient(subject: FamilyUnderTest) -> None:
    """Of the family as a loss binds it, and then unbound."""
    try:
        bound = subject.bound()
    except Fault:  # Another check says so.
        bound = subject
    _hold_gradient(bound)
    if bound is not subject:
        try:
            _hold_gradient(subject)
        except Fault:
            raise Remark(
                "it is right once the family is bound, as in a loss. For an unbound family's to be "
                "right too, let autograd follow constants."
            ) from None


def _hold_gradient(subject: FamilyUnderTest) -> None:
    if not subject.gradient.isfinite().all():
        raise Fault("the gradient holds NaN or infinite values. Guard each division, root and log.")
    hold_against_differences(subject)
    # The second of a batch, in float32: that is how a generator is trained.
    cotangents = torch.cat([-subject.cotangent, subject.cotangent])
    single, size = subject.grad(subject.pair().float(), cotangents)[1:], subject.gradient.norm()
    if not (gap := (single - subject.gradient).norm()) <= _SINGLE_GRADIENT * size + 1e-4:
        own = ", with its own row of the cotangent" * subject.has_own_gradient
        raise Fault(
            f"in a float32 batch, an image's gradient is {gap / size:.0%} off that of the image "
            f"alone in float64. Treat each image alone{own}."
        )


def smoothness(subject: FamilyUnderTest) -> None:
    """A staircase has a gradient of zero, with which finite differences agree."""
    image = subject.image()
    near = subject.compute(image + 1e-9 * noise(image.shape, seed=20))
    varies = ((subject.compute(subject.image(1)) - subject.values) / subject.units).abs() > 1e-3
    if (stuck := varies & (near == subject.values) & (near != 0)).any():
        raise (Remark if subject.gradient.any() else Fault)(
            f"{stuck.sum()} of {stuck.numel()} entries move in jumps, so a synthesis cannot steer "
            "them. Replace each threshold, sign and rounding with a soft one, such as a sigmoid."
        )


def hold_against_differences(subject: FamilyUnderTest) -> None:
    # Entries that are zero for every image leave rounding errors on both sides.
    image, tolerance = subject.image(), _SLOPE_TOLERANCE * subject.gradient.norm().item() + 1e-6
    for seed in range(20, 20 + _DIRECTIONS):
        direction = noise(image.shape, seed)
        claimed, slopes = (subject.gradient * direction).sum().item(), []
        for step in _STEPS:
            ahead, behind = (subject.compute(image + s * direction) for s in (step, -step))
            slopes.append(((ahead - behind) * subject.cotangent).sum().item() / (2 * step))
            if abs(claimed - slopes[-1]) <= tolerance:
                break
        else:
            repair = (
                "grad must return the gradient of (cotangent * compute(image)).sum()"
                if subject.has_own_gradient
                else "Look in compute for detach, item or rounding, which autograd does not follow"
            )
            raise Fault(
                f"along a random direction the gradient gives a slope of {claimed:.6g}, but finite "
                f"differences give {slopes[0]:.6g}. {repair}, and keep float64 throughout."
            )


def flat_images(subject: FamilyUnderTest) -> None:
    images = torch.zeros(3, *subject.shape, dtype=torch.float64)
    images[1], images[2, :, ::2] = 0.3, 1
    for own in (images.float(), images):
        values = subject.compute(own)
        with torch.no_grad():
            scales = subject.family.scale(own)
        results = {
            "values hold": values,
            "scales hold": scales,
            "gradient holds": subject.grad(own, torch.ones_like(values)),
        }
        for what, rows in results.items():
            for kind, row in zip(("black", "grey", "striped"), rows, strict=True):
                if not row.isfinite().all():
                    raise Fault(
                        f"if the image is all {kind}, the {what} NaN or infinity. Keep each "
                        "divisor, and what is under a root or a log, above zero, as in "
                        "(x + 1e-12).sqrt()."
                    )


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
