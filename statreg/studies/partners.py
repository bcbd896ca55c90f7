"""The second exemplar of a condition: another image, or each image's own spectral noise."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.composer import Mix
from statreg.errors import InputError
from statreg.studies.images import StudyImage
from statreg.synthesis import START, ScramblePhase, context_for

ImageArray = NDArray[np.float32]

_SEED = 2**62
"""Of the noise. All seeds of a level then aim at the same statistics."""


@dataclass(frozen=True, eq=False)
class Partner:
    name: str
    digest: str
    pixels: ImageArray | None = None
    """None for the noise."""
    mask: ImageArray | None = None

    @classmethod
    def of(cls, image: StudyImage) -> "Partner":
        if image.picture is None:
            raise InputError(f"the partner {image.name}: {image.failure}")
        mask = None if image.picture.mask is None else image.picture.mask.numpy()
        return cls(image.name, image.digest, image.picture.pixels.numpy(), mask)

    def check_suits(self, channels: int) -> None:
        if self.pixels is not None and self.pixels.shape[1] not in (1, channels):
            raise InputError(
                f"the partner {self.name} has {self.pixels.shape[1]} channels, but this image has "
                f"{channels}. Give the study 'grey: true', or another partner."
            )

    def beside(self, exemplar: Tensor, mask: ImageArray | None) -> Mix:
        """The two exemplars, for a recipe whose terms say how to mix them."""
        if self.pixels is None:
            own = ScramblePhase().apply(exemplar, context_for(Mix.of(exemplar), _SEED, START))
        else:
            own = torch.tensor(self.pixels)
        return Mix.of([exemplar, own], mask=[mask, self.mask])


NOISE = Partner("noise", "noise")
