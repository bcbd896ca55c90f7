"""Phase scrambling: noise with exactly the exemplar's amplitude spectrum."""

import logging
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from statreg.errors import Inapplicable, InputError
from statreg.operators.histogram import with_covariance
from statreg.protocol import Operator, OperatorContext
from statreg.transforms import Grid

_log = logging.getLogger(__name__)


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
        if resized := any(exemplar.shape[2:] != size for exemplar in exemplars):
            _log.warning(
                "at another size than the exemplar's, phase scrambling keeps its mean and colour "
                "covariance, but its spectrum only roughly."
            )
        parts = [
            weight**0.5 * _spectrum(exemplar, size) * _random_phases(size, context.generator)
            for exemplar, weight in zip(exemplars, context.weights, strict=True)
        ]
        spectra = torch.stack(parts)
        noise = torch.fft.irfft2(spectra.sum(0).sgn() * spectra.abs().norm(dim=0), size)
        if resized or len(parts) > 1:
            noise = with_covariance(noise, context.pixels)
        return (noise + context.pixels.mean[:, None, None]).to(image)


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
