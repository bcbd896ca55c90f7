"""The plan of the pyramid: which channels meet on which grid, and their filters there."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from statreg.transforms import Grid, cached_constant, frequencies
from statreg_gram.channels import Channel, Doubles, Filters, pyramid_channels

Boundary = Literal["wrap", "zero"]
Sampling = Literal["per_level", "full"]

# A magnitude is not band-limited, and on a smaller grid its aliases do not average out.
_LEAST_GRID = 64


@dataclass(frozen=True)
class Pyramid:
    """The parameters that all families of the Gram matrix share."""

    levels: int
    orientations: int
    boundary: Boundary
    sampling: Sampling

    @property
    def channels(self) -> tuple[Channel, ...]:
        return pyramid_channels(self.levels, self.orientations)

    def canvas(self, size: Grid) -> Grid:
        """What is filtered: the image, or the image with as many zeros again along each side."""
        return size if self.boundary == "wrap" else (2 * size[0], 2 * size[1])

    def grid(self, channel: Channel, size: Grid) -> Grid:
        """The grid that holds a channel on the canvas. The last lowpass joins the last level."""
        step = 1 if self.sampling == "full" else 2 ** min(channel.level, self.levels - 1)
        height, width = (max(-(-side // step), min(side, _LEAST_GRID)) for side in size)
        return self.canvas((height, width))


@dataclass(frozen=True, eq=False)
class Tier:
    """The levels that share a grid, and how their channels enter `spectral_gram`."""

    pyramid: Pyramid
    size: Grid
    grid: Grid
    levels: frozenset[int]
    filtered: tuple[Channel, ...]
    """The channels of this and finer tiers that are known from their filter alone."""
    sampled: tuple[Channel, ...]
    """The channels of this tier that have to be formed as pixels."""
    columns: NDArray[np.int64]
    """The numbers in the whole matrix of the filtered channels, then of all sampled so far."""
    rows: NDArray[np.int64]
    """Which of the columns are this tier's own, those of the narrowest filters first."""

    @property
    def frequencies(self) -> tuple[Doubles, Doubles]:
        return frequencies(self.pyramid.canvas(self.size), self.grid)


@lru_cache(maxsize=16)
def tiers(pyramid: Pyramid, size: Grid, colours: int) -> tuple[Tier, ...]:
    """From the finest grid to the coarsest."""
    channels = pyramid.channels

    def numbers(group: list[Channel]) -> list[int]:
        return [c * len(channels) + channels.index(one) for c in range(colours) for one in group]

    result = []
    filtered: list[Channel] = []
    sampled_so_far: list[int] = []
    for grid in sorted({pyramid.grid(channel, size) for channel in channels}, reverse=True):
        own = [channel for channel in channels if pyramid.grid(channel, size) == grid]
        sampled = [one for one in own if one.kind == "magnitude" or pyramid.boundary == "zero"]
        filtered += [channel for channel in own if channel not in sampled]
        sampled_so_far += numbers(sampled)
        columns = np.array(numbers(filtered) + sampled_so_far)
        rows = np.flatnonzero(np.isin(columns, numbers(own)))
        reach = [one.radii[1] for one in filtered] * colours + [np.inf] * len(sampled_so_far)
        rows = rows[np.argsort(np.take(reach, rows), kind="stable")]
        levels = frozenset(channel.level for channel in own)
        result.append(
            Tier(pyramid, size, grid, levels, tuple(filtered), tuple(sampled), columns, rows)
        )
    return tuple(result)


@cached_constant
def transfers(tier: Tier) -> NDArray[np.complex128]:
    """The half-plane filters of the filtered channels."""
    rows, columns = tier.frequencies
    columns = columns[:, : tier.grid[1] // 2 + 1]
    filters = list(map(Filters(rows, columns, tier.pyramid.orientations).transfer, tier.filtered))
    return np.array(filters, np.complex128).reshape(-1, rows.size, columns.size)


@cached_constant
def responses(tier: Tier) -> Doubles:
    """The filters behind the sampled channels: any highpass and lowpasses, then the bands."""
    sources = [channel for channel in tier.sampled if channel.kind not in ("real", "imag")]
    filters = Filters(*tier.frequencies, tier.pyramid.orientations)
    return np.stack([filters.response(source) for source in sources])


@cached_constant
def coverage(tier: Tier) -> Doubles:
    """For each sample on a zero-padded canvas, the share of its cell that the image covers."""
    shares = []
    for side, samples in zip(tier.size, tier.grid, strict=True):
        cell = 2 * side / samples
        centres = np.arange(samples) * cell
        ends = np.clip([centres - cell / 2, centres + cell / 2], -0.5, side - 0.5)
        shares.append((ends[1] - ends[0]) / cell)
    return np.outer(*shares)
