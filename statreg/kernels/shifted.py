"""Means of products of shifted channels: the covariances of a texture model.

A cost model picks the direct or the spectral method for each group of linked channels. The second
needs a periodic boundary, and sides with a large common factor.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from statreg.kernels.dispatch import Indices, has_kernel, kernel_of
from statreg.kernels.grouping import equal_rows
from statreg.kernels.shifted_direct import DirectProducts
from statreg.kernels.shifted_sampled import PlannedProducts, SampledPlan
from statreg.kernels.shifted_spectral import SpectralProducts, linked_groups, spectral_cost
from statreg.kernels.weights import SparseWeights
from statreg.kernels.windowed import WindowedProducts
from statreg.transforms import resampled, wrap_pad


class ShiftedProducts:
    """A list of entries  mean over u of  R(first, u) · R(second, u − shift),  u wrapping around.

    Args:
        first: (entries,) channel numbers.
        second: The same.
        shifts: (entries, 2) whole pixels, as (row, column).
        centred: Subtract each channel's mean first.
        margins: (entries,) or one number. An entry sees its channels through a window that leaves
            out this many pixels on every side: they count as zero, and means are over the window.

    Build it once and call it often. The work follows the entries that are listed, and is fastest
    where four consecutive `first` channels share their partners and shifts.

    Raises:
        ValueError: There is no entry, or a channel or a margin is negative.
    """

    def __init__(
        self,
        first: ArrayLike,
        second: ArrayLike,
        shifts: ArrayLike,
        *,
        centred: bool = True,
        margins: ArrayLike = 0,
    ) -> None:
        rows, columns = np.asarray(shifts).T
        fields = np.broadcast_arrays(first, second, rows, columns, margins)
        self._entries = np.stack(fields, axis=1).astype(np.int64)
        self._centred = centred
        if not len(self._entries) or self._entries[:, [0, 1, 4]].min() < 0:
            raise ValueError("list at least one entry, with no negative channel or margin")
        self._channels = int(self._entries[:, :2].max()) + 1
        self._margin = int(self._entries[:, 4].max())
        self._plan = lru_cache(maxsize=4)(partial(_Plan, self._entries, centred))
        self._sampled_plan = lru_cache(maxsize=4)(partial(SampledPlan, self._entries, centred))
        self._grouped = lru_cache(maxsize=4)(partial(_grouped, self._entries))
        self._windowed = lru_cache(maxsize=4)(partial(_windowed, self._entries, centred))

    def plain(self, channels: Tensor) -> Tensor:
        """The definition, in torch alone: one matrix product for each margin and shift.

        Args:
            channels: (batch, channels, height, width)

        Returns:
            (batch, entries)
        """
        groups, order = self._grouped(channels.device)
        values = []
        for margin, partners, pairs in groups:
            planes, area = _through_window(channels, margin, centred=self._centred)
            products = _shifted_products(planes, planes[:, partners], list(pairs))
            for matrix, (first, second) in zip(products, pairs.values(), strict=True):
                values.append(matrix[:, first, second] / area)
        return torch.cat(values, dim=1)[:, order]

    @kernel_of(plain)
    def __call__(self, channels: Tensor) -> Tensor:
        """Compute the entries.

        Args:
            channels: (batch, channels, height, width)

        Returns:
            (batch, entries)

        Raises:
            ValueError: There are too few channels, or the margins leave nothing.
        """
        self._check(channels)
        return PlannedProducts.apply(self._plan(tuple(channels.shape[2:])), channels)

    def on_grids(self, parts: Sequence[Tensor]) -> Tensor:
        """Compute the entries of channels that are smooth enough for coarser grids.

        The result is that of all channels after `resampled` has brought them to the first grid.
        Without margins, each product costs only as much as its coarser channel has samples.

        Args:
            parts: (batch, channels, height, width) on each grid, from the finest to the coarsest.
                The channels are numbered through all, and the shifts are in pixels of the first.

        Returns:
            (batch, entries)
        """
        shapes = tuple(tuple(part.shape[1:]) for part in parts)
        if self._margin or not has_kernel(*parts) or sum(s[0] for s in shapes) < self._channels:
            return self(torch.cat([resampled(part, parts[0].shape[2:]) for part in parts], dim=1))  # type: ignore[arg-type]
        return PlannedProducts.apply(self._sampled_plan(shapes), *parts)

    def _check(self, channels: Tensor) -> None:
        _, count, height, width = channels.shape
        if count < self._channels or min(height, width) <= 2 * self._margin:
            raise ValueError(
                f"the entries need {self._channels} channels with sides over {2 * self._margin}, "
                f"but got shape {tuple(channels.shape)}"
            )

    def _in_windows(
        self, channels: Tensor, weights: Callable[[float, int], SparseWeights], reach: ArrayLike
    ) -> tuple[Tensor, Tensor]:
        """`Windows.products`, whose `weights` depend on an entry's reach and margin."""
        self._check(channels)
        parts, order = self._windowed(np.ceil(reach).astype(np.int64).tobytes(), channels.shape[1])
        means, values = zip(*(part(channels, weights) for part in parts), strict=True)
        return values[0] if len(parts) == 1 else torch.cat(values, dim=2)[:, :, order], means[0]


class _WindowedPart:
    """The entries of one reach and margin.

    Within a margin the second factor is cut off after it is centred. That takes the cut as one more
    channel, c:  E[(a − μ) · (b − ν) · c] = E[(a − μ) · bc] − ν · E[(a − μ) · c].
    """

    def __init__(self, entries: Indices, centred: bool, reach: int, channels: int) -> None:
        self._reach, self._margin, self._seconds = reach, int(entries[0, 4]), entries[:, 1]
        rows, self._cuts = entries[:, :4], np.empty(0, np.int64)
        if self._margin and centred:
            with_cut = np.c_[rows[:, 0], np.full(len(rows), channels), rows[:, 2:]]
            cuts, places = np.unique(with_cut, axis=0, return_inverse=True)
            rows, self._cuts = np.r_[rows, cuts], len(rows) + places.ravel()
        self._products = WindowedProducts(rows, centred)

    def __call__(
        self, channels: Tensor, weights: Callable[[float, int], SparseWeights]
    ) -> tuple[Tensor, Tensor]:
        own = weights(self._reach, self._margin)
        if not self._margin:
            return self._products(channels, own)
        with_cut = torch.cat([channels, torch.ones_like(channels[:, :1])], dim=1)
        means, values = self._products(
            _through_window(with_cut, self._margin, centred=False)[0], own
        )
        products = values[:, :, : len(self._seconds)]
        if len(self._cuts):
            products = products - means[:, :, self._seconds] * values[:, :, self._cuts]
        return means[:, :, :-1], products


def _windowed(
    entries: Indices, centred: bool, reaches: bytes, channels: int
) -> tuple[list[_WindowedPart], Indices]:
    """With each entry's place in the parts, laid end to end."""
    keys = np.column_stack(np.broadcast_arrays(entries[:, 4], np.frombuffer(reaches, np.int64)))
    groups = list(equal_rows(keys))
    parts = [_WindowedPart(entries[own], centred, int(key[1]), channels) for key, own in groups]
    return parts, np.argsort(np.concatenate([own for _, own in groups]))


class _Group(NamedTuple):
    """The entries of one margin: those with no shift, or all the others."""

    margin: int
    partners: Tensor
    """Their second channels."""
    pairs: dict[tuple[int, int], Tensor]
    """{shift: (2, entries), the first channels and the places among the partners}"""


@torch.inference_mode(False)
def _grouped(entries: Indices, device: torch.device) -> tuple[list[_Group], Tensor]:
    """With each entry's place in the groups, laid end to end. It is sent to a device only once."""
    groups, places = [], []
    for (margin, _), own in equal_rows(np.c_[entries[:, 4], entries[:, 2:4].any(axis=1)]):
        partners, column = np.unique(entries[own, 1], return_inverse=True)
        pairs = {}
        for (down, right), chosen in equal_rows(entries[own, 2:4]):
            both = np.stack([entries[own[chosen], 0], column[chosen]])
            pairs[int(down), int(right)] = torch.tensor(both, device=device)
            places.append(own[chosen])
        groups.append(_Group(int(margin), torch.tensor(partners, device=device), pairs))
    return groups, torch.tensor(np.argsort(np.concatenate(places)), device=device)


def _shifted_products(
    first: Tensor, second: Tensor, shifts: list[tuple[int, int]]
) -> Iterator[Tensor]:
    """Σ first(u) · second(u − shift) for each shift, as (batch, first, second).

    With both laid out in padded rows, a shift is an offset. So the backward pass keeps views of
    one array, and not a rolled copy for each shift.
    """
    height, width = first.shape[2:]
    nearest = [
        ((d + height // 2) % height - height // 2, (r + width // 2) % width - width // 2)
        for d, r in shifts
    ]
    rows, columns = np.abs(nearest).max(axis=0).tolist()
    stride = width + 2 * columns
    length = height * stride - 2 * columns
    own = torch.nn.functional.pad(first, (0, 2 * columns)).flatten(2)[..., :length]
    wrapped = wrap_pad(second, (rows, rows), (columns, columns)).flatten(2)
    for down, right in nearest:
        yield own @ wrapped.narrow(2, (rows - down) * stride + columns - right, length).mT


def _through_window(channels: Tensor, margin: int, *, centred: bool) -> tuple[Tensor, int]:
    """The channels with zeros outside the window, and the window's area."""
    height, width = channels.shape[2:]
    inside = channels[..., margin : height - margin, margin : width - margin]
    if centred:
        inside = inside - inside.mean((2, 3), keepdim=True)
    return torch.nn.functional.pad(inside, [margin] * 4), inside.shape[2] * inside.shape[3]


class _Plan:
    """For one image size, the entries split between the two compiled methods by their cost."""

    def __init__(self, entries: Indices, centred: bool, size: tuple[int, int]) -> None:
        self.count, self.sampled = len(entries), ()
        self.parts: list[tuple[Indices, SpectralProducts | DirectProducts]] = []
        remaining = np.ones(len(entries), bool)
        for chosen in linked_groups(entries):
            if spectral_cost(entries[chosen, :4], size) < len(chosen):
                self.parts.append(
                    (chosen, SpectralProducts(entries[chosen, :4], size, centred=centred))
                )
                remaining[chosen] = False
        if remaining.any():
            direct = DirectProducts(entries[remaining], size, centred=centred)
            self.parts.append((np.flatnonzero(remaining), direct))
