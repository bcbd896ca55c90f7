"""Exemplars whose opposite edges differ: taking their smooth component out, and putting it back."""

from torch import Tensor
from torch.nn.functional import interpolate

from statreg.composer import Blend, Exemplar
from statreg.composer.pixels import weighted_mean
from statreg.errors import InputError
from statreg.transforms import smooth_component


def periodic_component(exemplar: Exemplar) -> Exemplar:
    if isinstance(exemplar, Tensor):
        return exemplar - smooth_component(exemplar)
    if not exemplar.periodic:
        raise InputError(
            f"the statistics of {exemplar.image} are not those of its periodic component. "
            "Analyze it with --periodic."
        )
    return exemplar


def smooth_part(blend: Blend, size: tuple[int, int]) -> Tensor:
    """The weighted mean of the exemplars' smooth components, each zoomed to `size`."""
    parts = []
    for member in blend.members:
        if not isinstance(member, Tensor):
            raise InputError(
                f"the statistics of {member.image} do not hold its smooth component. To add that "
                "back, give the image itself."
            )
        parts.append(interpolate(smooth_component(member), size, mode="bilinear"))
    return weighted_mean(parts, blend.weights)
