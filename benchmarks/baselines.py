"""What statreg is timed against: plenoptic itself, and published methods in plain torch.

The plain versions use statreg's filters and index sets, so that they compute the same statistics.
"""

from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from unittest import mock

import numpy as np
import torch
from torch import Tensor

import statreg
from statreg.kernels import SparseWeights, WindowedProducts
from statreg.transforms import frequencies, morlet
from statreg_alpha.model import dyadic_shifts
from statreg_gram.channels import Filters, pyramid_channels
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
    rows, columns = torch.tensor(dyadic_shifts(5, 4)).T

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
    filters = torch.tensor(np.array(list(map(Filters(*grid, 4).response, sources)))).float()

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


def gotex_by_matrix(exemplar: Tensor) -> Callable[[Tensor], Tensor]:
    """An iteration of Algorithm 1, whose loss it returns, with the whole cost matrix in memory.

    The authors compute that matrix again for each dual step. Here it is computed once.
    """
    family = statreg.family("patch.pyramid")
    scale = family.scale(exemplar)[0, 0]
    clouds = zip(family.compute(exemplar), family.inner(exemplar.shape), strict=True)
    targets = [cloud[0, inner | (inner.mean() < 1 / 4)] / scale for cloud, inner in clouds]
    targets = [y[np.random.default_rng(0).permutation(len(y))[:2000]] for y in targets]
    potentials = [y.new_zeros(len(y)) for y in targets]

    def transport(x: Tensor, y: Tensor, potential: Tensor) -> Tensor:
        costs = torch.addmm(y.square().sum(1), x.detach(), y.T, alpha=-2)
        rate, iterates = 0.002 * y.var(0, correction=0).sum(), [potential]
        for k in range(1, 11):
            counts = (costs - iterates[-1]).min(1).indices.bincount(minlength=len(y)).to(y)
            iterates.append(iterates[-1] + rate / k**0.5 * (1 - counts * len(y) / len(x)))
        potential[:] = torch.stack(iterates[1:]).mean(0)
        chosen = (costs - potential).min(1).indices
        return ((x - y[chosen]).square().sum(1) - potential[chosen]).mean() + potential.mean()

    def loss(image: Tensor) -> Tensor:
        own = [cloud[0] / scale for cloud in family.compute(image)]
        return torch.stack([*map(transport, own, targets, potentials)]).sum()

    return loss


def foveated_dense(exemplar: Tensor) -> Statistics:
    """The errors of `foveated`, with no kernel: a map for each product, times dense windows."""

    @cache
    def dense(weights: SparseWeights) -> Tensor:
        matrix = torch.zeros(weights.grid[0] * weights.grid[1], len(weights))
        matrix[weights.pixels, weights.owners] = torch.tensor(weights.weights).float()
        return matrix

    def products(own: WindowedProducts, maps: Tensor, weights: SparseWeights) -> tuple[Tensor, ...]:
        planes, entries = maps.unbind(1), own._entries.tolist()
        shifted = {(b, *lag): planes[b].roll(lag, (1, 2)) for _, b, *lag in entries}
        column = {key: number for number, key in enumerate(shifted)}
        pairs = [planes[a] * shifted[tuple(rest)] for a, *rest in entries]
        sums = torch.stack([*planes, *shifted.values(), *pairs], 1).flatten(2) @ dense(weights)
        means, of_shifted, of_pairs = sums.mT.split([len(planes), len(shifted), len(pairs)], 2)
        seconds = [column[tuple(rest)] for _, *rest in entries]
        return means, of_pairs - means[..., own._entries[:, 0]] * of_shifted[..., seconds]

    def model(image: Tensor) -> Tensor:
        with ExitStack() as patches:
            patches.enter_context(mock.patch.object(WindowedProducts, "__call__", products))
            for module in ("bands", "filtering", "dispatch"):
                patches.enter_context(
                    mock.patch(f"statreg.kernels.{module}.has_kernel", return_value=False)
                )
            return torch.cat([*loss.residuals(image).values()], dim=1)

    loss = statreg.compose("foveated", exemplar)
    return model
