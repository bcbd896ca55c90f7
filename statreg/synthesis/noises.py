"""The noise that `denoise` is told of: white with a deviation, or samples of any kind."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np
import torch
from torch import Tensor

from statreg.errors import InputError
from statreg.images import Framing, ImageSource, Picture, digest_of, named_images

NoiseSource = float | ImageSource | Iterable[ImageSource]

_MOST_SAMPLES = 10_000
_EXCESS = 1.5  # of the noise's deviation over the noisy image's, which no draw comes near


@dataclass(frozen=True, eq=False)
class Noises:
    samples: Tensor | None
    """(samples, channels, height, width) on the CPU, or None for white Gaussian noise."""
    deviation: float

    @classmethod
    def of(cls, noise: NoiseSource, picture: Picture) -> Self:
        if isinstance(noise, Tensor | np.ndarray) and not noise.ndim:
            noise = noise.item()
        if isinstance(noise, Real):
            if not 0 < (deviation := float(noise)) < math.inf:
                raise InputError(f"the noise's deviation must be a number above 0, not {noise}.")
            return cls(None, deviation)
        if len(named := named_images(noise)) > _MOST_SAMPLES:  # type: ignore[arg-type]
            raise InputError(
                f"{len(named):,} samples of noise are over the limit of {_MOST_SAMPLES:,}. Give "
                "fewer."
            )
        samples, due = [], picture.pixels.shape[1:]
        for one in named:
            samples.append(own := one.read(Framing()).pixels.cpu())
            if own.shape[1:] != due:
                raise InputError(
                    f"{one.name}: this noise has (channels, height, width) {tuple(own.shape[1:])}, "
                    f"but the image has {tuple(due)}. Give samples of the image's shape."
                )
        if not (deviation := math.sqrt(torch.cat(samples).double().var((2, 3)).mean())):
            raise InputError("the samples of noise are constant. Give some that vary.")
        return cls(torch.cat(samples), deviation)

    def check_against(self, deviation: float, depth: int) -> None:
        """Those of the noisy image."""
        if self.deviation > _EXCESS * deviation:
            scaled = f" Its integers are read as 0 to 1, so divide by {2**depth - 1}." * (
                depth < 32
            )
            raise InputError(
                f"the noise has a deviation of {self.deviation:.3g}, but the image with its noise "
                f"has only {deviation:.3g}. Give the noise in the image's units.{scaled}"
            )

    @property
    def written(self) -> float | str:
        """For a record."""
        return self.deviation if self.samples is None else digest_of([self.samples])

    def draw(self, count: int, shape: torch.Size, rng: np.random.Generator) -> tuple[Tensor, int]:
        """So many noises, and how many of the first are true ones.

        Too few samples are followed by shifted copies. Those show how much a statistic varies,
        but not its bias, since the noise may differ from place to place.
        """
        if self.samples is None:
            white = self.deviation * torch.from_numpy(rng.standard_normal((count // 2, *shape)))
            return torch.cat([white, -white]), count  # Opposites cancel in the bias.
        true = self.samples[rng.permutation(len(self.samples))[:count]]
        copies = [
            true[number % len(true)].roll(rng.integers(shape[1:]).tolist(), (1, 2))
            for number in range(len(true), count)
        ]
        return torch.stack([*true, *copies]), len(true)
