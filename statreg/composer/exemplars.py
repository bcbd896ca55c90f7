"""One exemplar: an image, or statistics that were saved from one.

Each keeps what has been derived from it, so that runs which share it measure it only once.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import interpolate

from statreg.arrays import Flags
from statreg.composer.gamut import corners_of
from statreg.composer.measuring import bound, check_finite, measure
from statreg.composer.saved import Statistics, pixels_of, recall
from statreg.errors import Inapplicable, InputError
from statreg.images import Pixels, digest_of, is_flat, own_precision, shape_of
from statreg.protocol import NO_IMAGE, Target
from statreg.recipe import Term
from statreg.transforms import (
    Grid,
    has_jump,
    margins_for,
    mirrored_into,
    resampled,
    shrunk_without_wrapping,
    smooth_component,
)
from statreg.windows import Mask


class ImageExemplar:
    """Outside its `mask`, the `image` has been filled from the inside."""

    def __init__(self, image: Tensor, mask: Mask | None = None) -> None:
        self.image, self.shape, self.mask = image, shape_of(image), mask
        self._shrunk: dict[int, ImageExemplar] = {}
        self._constants: dict[Term, Tensor] = {}
        self._measured: dict[Term, tuple[Tensor, Target]] = {}
        """With the constants that each was last measured by."""

    @cached_property
    def pixels(self) -> Pixels:
        return (
            Pixels.weighted(self.image, self.mask.weights) if self.mask else Pixels.of(self.image)
        )

    @cached_property
    def corners(self) -> Tensor | None:
        """Of its gamut, if it has three channels."""
        if self.shape[0] != 3:
            return None
        colours = self.image[0].flatten(1).cpu()
        if self.mask:
            colours = colours[:, torch.from_numpy(self.mask.weights.ravel() > 0)]
        return corners_of(colours, self.pixels)

    def showing(self, fovea: Flags) -> Tensor:
        """An image that has its pixels there."""
        return self.image

    @property
    def varies(self) -> bool:
        """False if it is constant, and its scales are placeholders."""
        return not is_flat(self.image)

    @cached_property
    def digest(self) -> str:
        return digest_of(
            [self.image, *([torch.from_numpy(self.mask.weights)] if self.mask else [])]
        )

    @cached_property
    def doubled(self) -> "ImageExemplar":
        return ImageExemplar(self.image.double(), self.mask)

    @cached_property
    def periodic(self) -> "ImageExemplar":
        """Its periodic component, which has no jump at the edges."""
        return ImageExemplar(self.image - smooth_component(self.image), self.mask)

    @cached_property
    def inner(self) -> "ImageExemplar":
        """To be measured without its edges, unless it tiles."""
        return InnerExemplar(self.image, self.mask) if has_jump(self.image) else self

    def smooth(self, size: Grid) -> Tensor:
        """The remaining smooth component, zoomed to `size`."""
        return interpolate(smooth_component(self.image), size, mode="bilinear")

    def shrunk(self, factor: int) -> "ImageExemplar":
        if factor not in self._shrunk:
            self._shrunk[factor] = self._smaller(factor)
        return self._shrunk[factor]

    def _smaller(self, factor: int) -> "ImageExemplar":
        size = self.shape[1] // factor, self.shape[2] // factor
        return ImageExemplar(resampled(self.image, size), self.mask and self.mask.shrunk(size))

    def constants(self, term: Term) -> Tensor:
        """What the term's family takes from it: (n,), in float64 on the CPU."""
        if not self._constants:
            check_finite(self.image)
        if term not in self._constants:
            with torch.no_grad(), own_precision(self.image):
                self._constants[term] = term.family.constants(self.image)[0].cpu().double()
        return self._constants[term]

    def targets(self, terms: Sequence[Term], constants: Sequence[Tensor]) -> list[Target]:
        """Its statistics, by the families bound to those constants."""
        due = {
            term: own
            for term, own in zip(terms, constants, strict=True)
            if term not in self._measured or not torch.equal(own, self._measured[term][0])
        }
        targets = self._measure(bound(list(due), list(due.values())))
        self._measured |= {term: (due[term], one) for term, one in zip(due, targets, strict=True)}
        return [self._measured[term][1] for term in terms]

    def _measure(self, terms: Sequence[Term]) -> list[Target]:
        return measure(terms, self.image, self.mask)


class InnerExemplar(ImageExemplar):
    """It is mirrored into a margin, and measured under a mask that leaves the margin out.

    Otherwise a periodic family takes the jump between opposite edges for a part of the texture, and
    a synthesis draws it as a seam.
    """

    def _smaller(self, factor: int) -> ImageExemplar:
        image = shrunk_without_wrapping(self.image, factor)
        return InnerExemplar(image, self.mask and self.mask.shrunk(shape_of(image)[1:]))

    def _measure(self, terms: Sequence[Term]) -> list[Target]:
        """A term that cannot weigh pixels, or has windows of its own, sees the image as it is."""
        image = mirrored_into(margins := margins_for(self.image), self.image)
        weights = np.pad(self.mask.weights if self.mask else np.ones(self.shape[1:]), margins)
        inner = [
            term
            for term in terms
            if term.form.is_vector and not term.placement and term.family._pools_exactly()
            if term.family.count(shape_of(image)) == term.family.count(self.shape)
        ]
        others = [term for term in terms if term not in inner]
        targets = [
            *measure(inner, image, Mask(weights, rigid=not self.mask)),
            *super()._measure(others),
        ]
        return [targets[[*inner, *others].index(term)] for term in terms]


class SavedExemplar:
    """It was measured with its own constants, and can be given no others."""

    image = mask = None

    def __init__(self, statistics: Statistics) -> None:
        self._statistics, self.shape = statistics, statistics.shape

    @cached_property
    def pixels(self) -> Pixels:
        return pixels_of(self._statistics)

    @property
    def corners(self) -> Tensor | None:
        return self.pixels.corners

    def showing(self, fovea: Flags) -> Tensor | None:
        if (kept := self.pixels.fovea) is None or kept.shape[1] != fovea.sum():
            return None
        image = self.pixels.mean[:, None, None].repeat(1, 1, *fovea.shape)
        image[0][:, torch.from_numpy(fovea)] = kept
        return image

    @property
    def varies(self) -> bool:
        return any((term.scales != 1).any() for term in self._statistics.terms.values())

    @cached_property
    def digest(self) -> str:
        return digest_of(term.values for term in self._statistics.terms.values())

    @property
    def doubled(self) -> "SavedExemplar":
        return self

    @property
    def inner(self) -> "SavedExemplar":
        return self

    @property
    def periodic(self) -> "SavedExemplar":
        if not self._statistics.periodic:
            raise InputError(
                f"the statistics of {self._statistics.image} are not those of its periodic "
                "component. Analyze it again, as periodic.",
                options=["periodic"],
            )
        return self

    def smooth(self, size: Grid) -> Tensor:
        raise InputError(
            f"the statistics of {self._statistics.image} do not hold its smooth component. To add "
            "that back, give the image itself."
        )

    def shrunk(self, factor: int) -> "SavedExemplar":
        raise Inapplicable(NO_IMAGE)

    def constants(self, term: Term) -> Tensor:
        return recall(self._statistics, term)[1]

    def targets(self, terms: Sequence[Term], constants: Sequence[Tensor]) -> list[Target]:
        return [recall(self._statistics, term)[0] for term in terms]


Exemplar = ImageExemplar | SavedExemplar
