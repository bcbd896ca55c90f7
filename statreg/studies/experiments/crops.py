"""The squares that an experiment shows, cut from a study's exemplars and syntheses."""

import hashlib
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from pathlib import Path

import numpy as np

from statreg.arrays import Floats
from statreg.errors import InputError, located
from statreg.images import Encoding, load_image
from statreg.studies.design import StudyDesign, load_exemplar
from statreg.studies.displays import SRGB, Display
from statreg.studies.experiments.trials import Crop, Crops, Pairing, lacking
from statreg.studies.schema import ApertureSpec
from statreg.studies.stimuli import EQUAL, MUCH_CLIPPING, stimulus_of

_FITTING = 320
"""The side of three images that the page can show in a window of 720 px."""

_LEAST_SIDE = 16


class Cutter:
    """All its crops have one `side`, and those of one image do not overlap."""

    def __init__(
        self, design: StudyDesign, folder: Path, pairings: Sequence[Pairing], side: int | None
    ) -> None:
        self._design, self._folder = design, folder
        self._exemplars = {exemplar.name: exemplar for exemplar in design.exemplars}
        self._image = lru_cache(maxsize=64)(self._read)
        self._used = {name for pairing in pairings for name in pairing.names}
        self.unequal = set[Crop]()
        """Those that have just missed the mean or the contrast, or were much clipped."""
        made = [
            (e.name, c, min(seeds)) for e in design.exemplars for c, seeds in e.syntheses.items()
        ]
        self._whole = min(min(self._image(*key).shape[2:]) for key in made)
        """The shortest side of any synthesis."""
        originals = [
            self._image(name, None, None) for name in self._exemplars if None in self._used
        ]
        least = min([self._whole, *(min(image.shape[2:]) for image in originals)])
        for self.side in [side] if side else [min(least, _FITTING), min(least // 2, _FITTING)]:
            self.crops: Crops = dict(self._all())
            if not (short := lacking(pairings, self.crops, list(self._exemplars))):
                break
        if short or self.side < _LEAST_SIDE:
            raise InputError(
                f"a trial takes three squares of {max(self.side, _LEAST_SIDE)} px that share no "
                f"pixels, but {short or made[0][0]} has no room for them. Ask for smaller ones, "
                "or give the study three seeds and compare against a condition.",
                options=["size", "against"],
            )

    def shown(self, crop: Crop, display: Display) -> Floats:
        """At 8 bits. Each crop is given the stimuli's mean, contrast and aperture anew."""
        (top, left), spec = crop.corner, self._design.stimuli
        whole = self._image(crop.exemplar, crop.condition, crop.seed)
        pixels = whole[..., top : top + self.side, left : left + self.side]
        with located(f"{crop.exemplar}, {crop.condition or 'original'}"):
            if spec is None:
                return self._unchanged(pixels)
            changes = {"depth": 8, "display": display, "aperture": self._scaled(spec.aperture)}
            made = stimulus_of(pixels, spec.model_copy(update=changes))
            if not made.miss <= 2 * EQUAL:
                raise InputError(
                    "a square of it cannot be given the stimuli's mean and contrast, which would "
                    "give the answer away. Leave out textures with flat parts, or ask for larger "
                    "squares or a lower contrast.",
                    options=["size"],
                )
        if made.miss > EQUAL or made.clipped > MUCH_CLIPPING:
            self.unequal.add(crop)
        return made.image

    def _unchanged(self, pixels: Floats) -> Floats:
        if (encoding := Encoding(8)).clipped(pixels) > MUCH_CLIPPING:
            raise InputError(
                "its values leave 0 to 1. Give the study 'stimuli', with a mean and a contrast."
            )
        values = SRGB.values(pixels).astype(np.float32) if self._design.decoded else pixels
        return encoding.rounded(values)

    def _scaled(self, aperture: ApertureSpec | None) -> ApertureSpec | None:
        if aperture is None:
            return None
        sizes = {key: own * self.side / self._whole for key, own in aperture if own is not None}
        return aperture.model_copy(update=sizes)

    def _all(self) -> Iterator[tuple[tuple[str, str | None], list[Crop]]]:
        for name, exemplar in self._exemplars.items():
            if None in self._used:
                corners = self._corners(self._image(name, None, None))
                yield (name, None), [Crop(name, None, None, corner) for corner in corners]
            for condition, seeds in exemplar.syntheses.items():
                if condition in self._used:
                    corners = self._corners(self._image(name, condition, min(seeds)))
                    crops = [Crop(name, condition, *place) for place in product(seeds, corners)]
                    yield (name, condition), crops

    def _corners(self, image: Floats) -> list[tuple[int, int]]:
        """Of a central grid, without the squares that leave a mask."""
        side = max(self.side, 1)
        places = (range(length % side // 2, length - side + 1, side) for length in image.shape[2:])
        return [
            (top, left)
            for top, left in product(*places)
            if np.isfinite(image[..., top : top + side, left : left + side]).all()
        ]

    def _read(self, exemplar: str, condition: str | None, seed: int | None) -> Floats:
        own = self._exemplars[exemplar]
        if condition is None or seed is None:
            return load_exemplar(own, self._folder)
        return load_image(self._folder / own.syntheses[condition][seed], alpha=False).numpy()


def name_of(image: Floats) -> str:
    """It says nothing of where the image is from."""
    return f"{hashlib.sha256(image.tobytes()).hexdigest()[:16]}.png"
