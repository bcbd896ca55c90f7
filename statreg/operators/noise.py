"""The noise that a synthesis starts from."""

from dataclasses import dataclass
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor

from statreg.protocol import Operator, OperatorContext
from statreg.protocol.pixels import symmetric_root


@dataclass(frozen=True)
class Noise(Operator):
    """White Gaussian noise with the exemplar's mean and colour covariance."""

    name = "noise"

    contrast: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 1.0
    """Its deviation, as a share of the exemplar's."""
    strength: Annotated[float, Field(gt=0, le=1)] = 1.0
    """How far the image moves towards the noise."""

    @property
    def replaces_image(self) -> bool:
        return self.strength == 1

    def apply(self, image: Tensor, context: OperatorContext) -> Tensor:
        """It is drawn in float64 on the CPU, so that a seed means the same on every device."""
        pixels, (height, width) = context.pixels.distinct(), image.shape[2:]
        shape = len(pixels.mean), height * width
        white = torch.randn(shape, generator=context.generator, dtype=torch.float64, device="cpu")
        coloured = self.contrast * symmetric_root(pixels.covariance) @ white + pixels.mean[:, None]
        noise = coloured.view(1, -1, height, width).to(image)
        return noise if self.replaces_image else image.lerp(noise, self.strength)
