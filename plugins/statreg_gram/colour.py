"""The opponent colour space."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from statreg import Representation
from statreg.transforms import constant_like

_CONES = [[0.3811, 0.5783, 0.0402], [0.1967, 0.7244, 0.0782], [0.0241, 0.1288, 0.8444]]
_OPPONENT = np.array([[0.5, 0.5, 0], [-4, 4, 0], [0.5, 0.5, -1]]) @ np.array(_CONES)


@dataclass(frozen=True)
class OpponentColours(Representation):
    """Achromatic, red-green and blue-yellow channels of an RGB image. Others stay as they are."""

    def compute(self, image: Tensor) -> Tensor:
        if image.shape[1] != 3:
            return image
        return (constant_like(_OPPONENT, image) @ image.flatten(2)).view(image.shape)
