"""The noise that `denoise` is told of: white with a deviation, or samples of any kind."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Self

import numpy as np
import torch
from torch import Tensor

from statreg.errors import InputError, located
from statreg.images import Framing, ImageSource, NamedImage, Picture, digest_of, named_images
from statreg.transforms import filled

NoiseSource = float | ImageSource | Iterable[ImageSource]

_MOST_SAMPLES = 10_000
_EXCESS = 1.5  # of the noise's deviation over the noisy image's, which no draw comes near


@dataclass(frozen=True, eq=False)
class Noises:
    """In the units of the image's pixels."""

    samples: Tensor | None
    """(samples, channels, height, width) on the CPU, or None for white Gaussian noise."""
    deviation: float

    @classmethod
    def of(cls, noise: NoiseSource, image: Picture) -> Self:
        """Of an image that is `framed`. Both are judged only within its mask."""
        if isinstance(noise, Tensor | np.ndarray) and not noise.ndim:
            noise = noise.item()
        if not isinstance(noise, Real):
            samples = _samples(named_images(noise), image)  # type: ignore[arg-type]
            noises = cls(samples, _deviation(samples, image))
        elif 0 < (deviation := float(noise)) < math.inf:
            noises = cls(None, deviation / _counts(image) if deviation >= 1 else deviation)
        else:
            raise InputError(f"the noise's deviation must be a number above 0, not {noise}.")
        if not (most := _deviation(image.pixels.cpu(), image)):
            raise InputError("the image is constant, so it holds no noise. Give another.")
        if not noises.deviation:
            raise InputError("the samples of noise are constant. Give some that vary.")
        if noises.deviation > _EXCESS * most:
            raise InputError(
                f"the noise has a deviation of {noises.deviation * _counts(image):.3g}, but the "
                f"image with its noise has only {most * _counts(image):.3g}. Give the noise in the "
                "image's units."
            )
        return noises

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


def _samples(named: list[NamedImage], image: Picture) -> Tensor:
    if len(named) > _MOST_SAMPLES:
        raise InputError(
            f"{len(named):,} samples of noise are over the limit of {_MOST_SAMPLES:,}. Give fewer."
        )
    samples = []
    for one in named:
        sample = one.read(Framing())
        with located(one.name):
            samples.append(_in_units(sample, image))
    if len(samples) == 1 and (_inside(samples[0], image) > 0).all():
        raise InputError(
            f"{named[0].name}: all its values are positive, as in a map of deviations, which would "
            "be subtracted. Give two or more samples, such as that map times white noise."
        )
    return torch.cat(samples)


def _in_units(sample: Picture, image: Picture) -> Tensor:
    """Integers are counts, and so are floats for an image of integers if they vary by 1 or more."""
    own, due = sample.pixels.cpu(), image.pixels.shape[1:]
    if own.shape[1:] != due:
        raise InputError(
            f"this noise has (channels, height, width) {tuple(own.shape[1:])}, but the image has "
            f"{tuple(due)}. Give each sample as an image of that shape."
        )
    if _inside(own, image).equal(_inside(image.pixels.cpu().to(own), image)):
        raise InputError("this is the image itself. Take it out of the samples of noise.")
    if image.mask is not None:
        own = filled(own, image.mask.numpy() > 0)
    in_counts = _counts(sample) > 1 or _deviation(own, image) >= 1
    return own * (_counts(sample) / _counts(image)) if in_counts else own


def _counts(picture: Picture) -> int:
    """What its integers were divided by."""
    kind = picture.encoding.type
    return 1 if kind.kind == "f" else int(np.iinfo(kind).max)


def _inside(pixels: Tensor, image: Picture) -> Tensor:
    return pixels.flatten(2) if image.mask is None else pixels[..., image.mask > 0]


def _deviation(pixels: Tensor, image: Picture) -> float:
    return math.sqrt(_inside(pixels, image).double().var(2, correction=0).mean())
