"""What statreg is timed against: plenoptic itself, and two published methods in plain torch.

The plain versions use statreg's filters and index sets, so that they compute the same statistics.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from statreg.transforms import frequencies
from statreg_alpha.model import dyadic_shifts
from statreg_alpha.wavelets import morlet
from statreg_gram.channels import pyramid_channels
from statreg_gram.colour import OpponentColours

Statistics = Callable[[Tensor], Tensor]


def portilla_simoncelli(exemplar: Tensor) -> Statistics:
    import plenoptic

    return plenoptic.models.PortillaSimoncelli(tuple(exemplar.shape[2:]))


def alpha_by_fft(exemplar: Tensor) -> Statistics:
    """Every pair's shifts read from one inverse FFT of its cross spectrum.

    The authors transform both channels again for each pair. Here each is transformed once, and
    pairs without shifts are one matrix product. Grey gives alpha.i, and colour alpha.c_reduced.
    """
    size = tuple(exemplar.shape[2:])
    angles = (1 - np.arange(4)) * np.pi / 4
    filters = torch.tensor(
        np.array([[morlet(size, j, a, 4) for a in angles] for j in range(5)])
    ).float()
    rows, columns = torch.from_numpy(dyadic_shifts(5, 4)).T

    def shifted(first: Tensor, second: Tensor) -> Tensor:
        return torch.fft.irfft2(first[:, None] * second.conj(), s=size)[
            ..., rows, columns
        ].flatten()

    def statistics(image: Tensor) -> Tensor:
        z = torch.fft.ifft2(torch.fft.fft2(image[0])[:, None, None] * filters)
        channels = torch.stack([z.real, -z.imag, -z.real, z.imag], dim=2).relu()
        channels = channels - channels.mean((-2, -1), keepdim=True)
        parts = []
        for colour in torch.fft.rfft2(channels):
            levels = colour.unbind()
            for j, first in enumerate(levels):
                parts += [shifted(first.flatten(0, 1), second[0]) for second in levels[j:]]
        if len(channels) > 1:
            products = torch.einsum("cjatyx,dkuyx->cdjkatu", channels, channels[:, :, 0])
            others, ordered = ~torch.eye(3, dtype=torch.bool), torch.ones(5, 5).triu().bool()
            parts.append(products[others][:, ordered].flatten())
        return torch.cat(parts)[None] / image[0, 0].numel()

    return statistics


def gram_at_full_size(exemplar: Tensor) -> Statistics:
    """All 240 channels at the image's size, and one matrix product."""
    grid = frequencies(tuple(exemplar.shape[2:]))
    sources = [one for one in pyramid_channels(6, 4) if one.kind not in ("real", "imag")]
    filters = torch.tensor(np.array([one.response(*grid, 4) for one in sources])).float()

    def statistics(image: Tensor) -> Tensor:
        colours = OpponentColours().compute(image)[0]
        spectra = torch.fft.fft2(colours - colours.mean((1, 2), keepdim=True))
        passes, bands = torch.fft.ifft2(spectra[:, None] * filters).split([8, 24], dim=1)
        stack = (
            torch.cat([passes.real, bands.real, bands.imag, bands.abs()], 1)
            .flatten(0, 1)
            .flatten(1)
        )
        first, second = torch.triu_indices(len(stack), len(stack))
        return (stack @ stack.T)[None, first, second] / stack.shape[1]

    return statistics
