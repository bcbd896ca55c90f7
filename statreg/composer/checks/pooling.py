"""Checks of a family in pooling windows and under masks."""

import torch

from statreg.composer.checks import numerics
from statreg.composer.checks.subject import ROUNDING, FamilyUnderTest, Fault, Remark, noise
from statreg.windows import pooled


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
