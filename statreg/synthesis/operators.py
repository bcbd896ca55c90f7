"""The core's operators: noise, phase scrambling, and matching spectra and histograms."""

import logging
from dataclasses import dataclass
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import pad

from statreg.errors import Inapplicable, InputError
from statreg.images import Pixels, colour_covariance, symmetric_root
from statreg.protocol import Operator, OperatorContext
from statreg.transforms import Grid, smooth_component

_log = logging.getLogger(__name__)

_ROUNDS = 5

_EMPTY = 1e-4  # of the largest deviation along any axis of the channels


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


@dataclass(frozen=True)
class ScramblePhase(Operator):
    """The exemplar with random Fourier phases: its spectrum, mean and colour covariance stay."""

    name = "scramble_phase"
    replaces_image = True

    def check(self, context: OperatorContext) -> None:
        try:
            _ = context.exemplars
        except Inapplicable as reason:  # White noise must not take its place.
            raise InputError(f"{self.name} cannot run, since {reason}. Give the image.") from None

    def apply(self, image: Tensor, context: OperatorContext) -> Tensor:
        """It works in float64 on the CPU, so that a seed means the same on every device."""
        size, exemplars = (image.shape[2], image.shape[3]), context.exemplars
        if any(mask is not None for mask in context.masks):
            _log.warning("under a mask, phase scrambling keeps the spectrum of the filled image.")
        if any(exemplar.shape[2:] != size for exemplar in exemplars):
            _log.warning(
                "at another size than the exemplar's, phase scrambling keeps its mean and colour "
                "covariance, but its spectrum only roughly."
            )
        spectra = [_spectrum(x, size) * _random_phases(size, context.generator) for x in exemplars]
        return _from_spectra(spectra, size, context).to(image)


@dataclass(frozen=True)
class MatchSpectrum(Operator):
    """Give the image the exemplar's amplitude spectrum, and keep its own Fourier phases."""

    name = "match_spectrum"
    copies_exemplar = True

    strength: Annotated[float, Field(gt=0, le=1)] = 1.0
    """How far the image moves towards the result."""

    def check(self, context: OperatorContext) -> None:
        _ = context.exemplars

    def apply(self, image: Tensor, context: OperatorContext) -> Tensor:
        """The nearest image with the cross spectra of the exemplar's periodic component."""
        size, own = (image.shape[2], image.shape[3]), torch.fft.rfft2(image.cpu().double())
        spectra = [_spectrum(x - smooth_component(x), size) for x in context.exemplars]
        turned = [one * (1j * (own * one.conj()).sum(1).angle()).exp() for one in spectra]
        return image.lerp(_from_spectra(turned, size, context).to(image), self.strength)


def _from_spectra(spectra: list[Tensor], size: Grid, context: OperatorContext) -> Tensor:
    """The image with their mean power, and with the exemplars' mean and colour covariance."""
    parts = torch.stack([w**0.5 * own for own, w in zip(spectra, context.weights, strict=True)])
    image = torch.fft.irfft2(parts.sum(0).sgn() * parts.abs().norm(dim=0), size)
    if [exemplar.shape[2:] for exemplar in context.exemplars] != [size]:
        image = with_covariance(image, context.pixels)
    return image + context.pixels.mean[:, None, None]


def _random_phases(size: Grid, generator: torch.Generator) -> Tensor:
    """Those of white noise, which have the symmetry of a real image's.

    All channels are turned by the same ones, which keeps their cross spectra.
    """
    white = torch.randn(size, generator=generator, dtype=torch.float64, device="cpu")
    return torch.fft.rfft2(white).sgn()


def _spectrum(exemplar: Tensor, size: Grid) -> Tensor:
    """Without its mean, and at the frequencies of an image of that size.

    To sample a spectrum more finely is to pad the image, and more coarsely to wrap it around.
    """
    x, (height, width) = exemplar.cpu().double(), size
    gain = (height * width / x[0, 0].numel()) ** 0.5
    x = pad(x - x.mean((2, 3), keepdim=True), (0, -x.shape[3] % width, 0, -x.shape[2] % height))
    wrapped = x.unflatten(3, (-1, width)).unflatten(2, (-1, height)).sum((2, 4))
    return gain * torch.fft.rfft2(wrapped)


@dataclass(frozen=True)
class MatchHistogram(Operator):
    """Give each channel the exemplar's values, in the order of the image's own."""

    name = "match_histogram"

    strength: Annotated[float, Field(gt=0, le=1)] = 1.0
    """How far each value moves towards its match."""
    covariance: bool | None = None
    """Match the channels' covariance in turn with it. By default for all but grey and RGB."""

    def apply(self, image: Tensor, context: OperatorContext) -> Tensor:
        jointly = not context.is_picture if self.covariance is None else self.covariance
        matched = _with_quantiles(image, context.pixels)
        for _ in range(_ROUNDS * jointly):
            matched = _with_quantiles(with_covariance(matched, context.pixels), context.pixels)
        return matched if self.strength == 1 else image.lerp(matched, self.strength)


def _with_quantiles(image: Tensor, pixels: Pixels) -> Tensor:
    own, values = image.flatten(2), pixels.quantiles.to(image)[None]
    count = own.shape[2]
    ranks = (2 * torch.arange(count, device=image.device) + 1) * values.shape[2] // (2 * count)
    order = own.argsort(dim=2, stable=True)
    return torch.empty_like(own).scatter_(2, order, values[:, :, ranks]).view(image.shape)


def with_covariance(image: Tensor, pixels: Pixels) -> Tensor:
    """By the linear map that moves the pixels least: optimal transport between two Gaussians."""
    root = symmetric_root(colour_covariance(image))
    inverse = torch.linalg.pinv(root, rtol=_EMPTY, hermitian=True)
    mixing = inverse @ symmetric_root(root @ pixels.covariance @ root) @ inverse
    return (mixing.to(image) @ image.flatten(2)).view(image.shape)
