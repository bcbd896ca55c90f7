"""A stage of a synthesis, and how far it can shrink the exemplars and the image."""

from dataclasses import dataclass, replace
from functools import cached_property

from torch import Tensor

from statreg.composer import Evenness, Gamut, Mix, asked_error
from statreg.errors import Inapplicable, InputError
from statreg.protocol import NO_IMAGE
from statreg.recipe import Recipe
from statreg.synthesis.fixed import FixedPixels, imposed
from statreg.synthesis.operations import Operation
from statreg.transforms import Grid

LEAST_SIDE = 32
"""Of an image on which every recipe's coarse scales have a part."""
_LEAST_VARIANCE = 0.02  # of the exemplar's, for a shrunk one to stand for it


@dataclass(frozen=True, eq=False)
class Stage:
    """Operators, and then one run of the solver, at one scale."""

    recipe: Recipe
    """With the stage's own changes to its terms."""
    mix: Mix
    size: Grid
    units: Tensor | None
    """What each channel has been divided by, if anything."""
    fixed: FixedPixels | None
    shrink: int = 1
    steps: int = 0
    operations: tuple[Operation, ...] = ()
    changes: str = ""
    """Those to the terms, as text."""
    unbounded: bool = False

    @property
    def loss_key(self) -> int | str:
        """Stages with the same one share a loss. Checkpoints hold it."""
        return f"{self.shrink} {self.changes}" if self.changes else self.shrink

    @cached_property
    def bounds(self) -> tuple[Tensor, Tensor]:
        """The recipe's range, in the units of the work."""
        asked, pixels = "none" if self.unbounded else self.recipe.settings.range, self.mix.pixels
        lower, upper = (end.to(self.mix.like) for end in pixels.distinct().bounds(asked))
        if self.units is None or asked == "exemplar":
            return lower, upper
        lower, upper = lower / self.units, upper / self.units
        return (lower.amax(1, True), upper.amin(1, True)) if pixels.is_grey else (lower, upper)

    @cached_property
    def gamut(self) -> Gamut | None:
        """Of its exemplars, if the recipe keeps to it."""
        pixels = self.mix.pixels
        applies = self.recipe.settings.gamut and not (pixels.is_grey or pixels.is_constant)
        corners = self.mix.corners if applies else None
        return None if corners is None else Gamut(corners, pixels)

    @property
    def holds_apart(self) -> bool:
        return any(asked_error(term.distance) for term in self.recipe.terms(self.mix.shape))

    @cached_property
    def evenness(self) -> Evenness | None:
        """That of the weightiest exemplar, if a term is held apart."""
        images, weights = self.mix.images, self.mix.weights
        if not (images and self.holds_apart):
            return None
        return Evenness.of(images[weights.index(max(weights))], self.size)

    def within_gamut(self, image: Tensor) -> Tensor:
        return self.gamut(image) if self.gamut else image

    def admitted(self, image: Tensor) -> Tensor:
        """As a solver takes it: within the range, and grey if the exemplar is, even as RGB."""
        if self.mix.pixels.is_grey:
            image = image.mean(1, keepdim=True)
        return image.to(self.mix.like).clamp(*self.bounds).contiguous()

    def with_fixed(self, image: Tensor) -> Tensor:
        """With all channels, and the fixed pixels put in."""
        return imposed(self.fixed, image.expand(-1, self.mix.shape[0], -1, -1))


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
