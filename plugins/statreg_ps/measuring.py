"""Everything that the model measures of an image, in one vector from which the families pick."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg import Representation
from statreg.kernels import plane_statistics, pyramid_statistics
from statreg_ps.colour import colour_covariance
from statreg_ps.model import NEIGHBOURS, Model, neighbours, zoomed_neighbours

MEAN, VARIANCE, SKEWNESS, KURTOSIS, LAGS = range(5)
"""Places in `plane_statistics`. The autocorrelation runs from LAGS on."""

Unit = Literal["spread", "pixel_deviation", "tails"]

_FLOOR = 0.01  # of the largest deviation of a colour, or of a principal component
_WITH_MOMENTS = "pixels", "components"
_EMPTY_LOWPASS = 1e-6  # of the variance


@dataclass(frozen=True)
class Analysis(Representation):
    model: Model

    def compute(self, image: Tensor) -> "Measured":
        return Measured(_parts(self.model, image))


class Measured:
    """`vector` is (batch, n), and `places` tells where in it each part lies.

    Each `Unit` is a vector like it, which has a meaning at the places of variances or kurtoses.
    """

    def __init__(self, parts: dict[str, Tensor]) -> None:
        self._parts, self.colours = parts, parts["pixels"].shape[1]
        self.vector = _joined(parts)

    @cached_property
    def deviation(self) -> Tensor:
        return self._floored_root(self._parts.get("components", self._parts["pixels"]))

    @cached_property
    def spread(self) -> Tensor:
        """`deviation`, but for a magnitude at least a third of its mean.

        A photograph's is about half. A grating's is zero, which would outweigh all else.
        """
        planes, magnitudes = self._parts["planes"], self._parts["magnitudes"]
        own = planes[..., :-2, MEAN].flatten(2)
        with_parents = torch.cat([own, own.roll(-1, dims=1)], dim=2)
        means = {name: torch.zeros_like(part) for name, part in self._parts.items()} | {
            "planes": planes[..., MEAN, None].expand_as(planes),
            "magnitudes": with_parents[..., None].expand_as(magnitudes),
        }
        return self.deviation.maximum(_joined(means) / 3)

    @cached_property
    def pixel_deviation(self) -> Tensor:
        return self._floored_root(self._parts["pixels"])

    @cached_property
    def tails(self) -> Tensor:
        """1 for a Gaussian, and more where heavy tails make skewness and kurtosis large."""
        return (self.vector / 3).clamp(min=1).sqrt()

    @cached_property
    def of_shapes(self) -> Tensor:
        """At the place of each kurtosis, the deviation of its signal."""
        signals = {name: part for name, part in self._parts.items() if name in _WITH_MOMENTS}
        signals["shapes"] = self._parts["planes"][:, :, :, -1]
        parts = {
            name: signals[name][..., VARIANCE, None].expand_as(part) if name in signals else part
            for name, part in self._parts.items()
        }
        return _joined(parts).clamp(min=torch.finfo(self.vector.dtype).tiny).sqrt()

    def repeated(self, times: int) -> "Measured":
        """With each image's row so many times."""
        return Measured({k: part.repeat_interleave(times, 0) for k, part in self._parts.items()})

    def _floored_root(self, moments: Tensor) -> Tensor:
        least = _FLOOR**2 * moments[..., VARIANCE].amax(1, keepdim=True)
        return self.vector.maximum(_positive(least)).sqrt()


def _joined(parts: dict[str, Tensor]) -> Tensor:
    return torch.cat([part.flatten(1) for part in parts.values()], dim=1)


def _parts(model: Model, image: Tensor) -> dict[str, Tensor]:
    pyramid, components = model.pyramid(image), model.components(image)
    spectra = pyramid.spectra(components)
    # Every level is measured alike. No table reads the bands of the last, which cost little.
    levels = [pyramid.responses(spectrum, level) for level, spectrum in enumerate(spectra)]
    planes, magnitudes, phases = pyramid_statistics(levels, pyramid.quarter_turns, model.width)
    rectified, lowpasses = planes[:, :, :, -2:, :LAGS].unbind(3)
    pixels, flat = plane_statistics(image), image.flatten(2)
    of_components = pixels if image.shape[1] == 1 else plane_statistics(components, model.width)
    parts = {
        "planes": planes,
        "magnitudes": magnitudes,
        "phases": phases,
        "power": rectified[..., MEAN].square() + rectified[..., VARIANCE],
        "shapes": faded_shapes(lowpasses, of_components[:, None, :, VARIANCE]),
        "pixels": pixels,
        "extremes": torch.stack([flat.min(2).values, flat.max(2).values], dim=2),
    }
    if image.shape[1] == 1:
        return parts
    residual, coarsest = pyramid.residual(spectra[-1]), pyramid.bands(spectra[-2], model.scales - 1)
    shifted = neighbours(residual)  # The paper zooms them first, which changes no covariance.
    return parts | {
        "components": of_components,
        "covariance": colour_covariance(image).to(image.dtype),
        "neighbours": _mean_products(shifted, shifted),
        "coarsest": _mean_products(coarsest.real, zoomed_neighbours(residual, pyramid)),
    }


def places(model: Model, colours: int) -> dict[str, NDArray[np.int64]]:
    """For each part of the vector, an array of its shape that holds its places."""
    levels, bands, copies = model.scales + 1, colours * model.orientations, 3 * len(NEIGHBOURS)
    per_plane = LAGS + len(model.lags)
    shapes: dict[str, tuple[int, ...]] = {
        "planes": (levels, colours, model.orientations + 2, per_plane),
        "magnitudes": (levels, 2 * bands, 2 * bands),
        "phases": (levels, 3 * bands, 3 * bands),
        "power": (levels, colours),
        "shapes": (levels, colours, 2),
        "pixels": (colours, LAGS + 1),
        "extremes": (colours, 2),
    }
    if colours > 1:
        shapes |= {
            "components": (3, per_plane),
            "covariance": (3, 3),
            "neighbours": (copies, copies),
            "coarsest": (bands, copies),
        }
    result, start = {}, 0
    for name, shape in shapes.items():
        result[name] = start + np.arange(math.prod(shape)).reshape(shape)
        start += result[name].size
    return result


def faded_shapes(lowpasses: Tensor, whole: Tensor) -> Tensor:
    """Skewness and kurtosis. Those of a vanishing lowpass fade to a Gaussian's 0 and 3."""
    _, variance, skewness, kurtosis = lowpasses.unbind(-1)
    share = (variance / _positive(_EMPTY_LOWPASS * whole)).clamp(max=1)
    return torch.stack([skewness * share**1.5, 3 + (kurtosis - 3) * share**2], dim=-1)


def _positive(variance: Tensor) -> Tensor:
    """A constant image has no unit, so any will do."""
    return torch.where(variance > 0, variance, 1)


def _mean_products(first: Tensor, second: Tensor) -> Tensor:
    """Equation 44, for planes of zero mean: (batch, m, h, w), (batch, n, h, w) → (batch, m, n)"""
    return first.flatten(2) @ second.flatten(2).mT / (first.shape[2] * first.shape[3])
