"""How far a stage can shrink the exemplars and the image."""

from dataclasses import replace

from torch import Tensor

from statreg.composer import Mix
from statreg.errors import Inapplicable, InputError
from statreg.protocol.operator import NO_IMAGE
from statreg.recipe import Recipe
from statreg.transforms import Grid

LEAST_SIDE = 32
"""Of an image on which every recipe's coarse scales have a part."""
_LEAST_VARIANCE = 0.02  # of the exemplar's, for a shrunk one to stand for it


def shrunk(recipe: Recipe, mix: Mix, size: Grid, factor: int) -> tuple[Mix, Grid]:
    """Both with their sides divided by `factor`. Raises `Inapplicable` if that cannot serve."""
    if mix.has_saved:
        raise Inapplicable(NO_IMAGE)
    whole_sizes = size, mix.shape[1:], *(member.shape[1:] for member in mix.given)
    sizes = [(height // factor, width // factor) for height, width in whole_sizes]
    if min(map(min, sizes)) < LEAST_SIDE:
        raise Inapplicable(f"a side would fall under {LEAST_SIDE} px")
    small = mix.map(lambda member: member.shrunk(factor))
    for own, whole in zip(small.given, mix.given, strict=True):
        assert own.image is not None
        assert whole.image is not None
        if not _variance(own.image) > _LEAST_VARIANCE * _variance(whole.image):
            raise Inapplicable(
                f"under {_LEAST_VARIANCE:.0%} of the exemplar's variance would remain"
            )
    if not all(_has_same_terms(recipe, mix, own) for own in sizes):
        raise Inapplicable("a term could not measure so small an image")
    return replace(small, shape=(mix.shape[0], *sizes[1])), sizes[0]


def _has_same_terms(recipe: Recipe, mix: Mix, size: Grid) -> bool:
    try:
        terms = recipe.terms((mix.shape[0], *size))
    except InputError:
        return False
    return [term.name for term in terms] == [term.name for term in recipe.terms(mix.shape)]


def _variance(image: Tensor) -> float:
    return (image - image[..., :1, :1]).var((2, 3)).sum().item()
