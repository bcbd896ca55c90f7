"""What all families of the paper share: parameters, the set of shifts, and the window."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Annotated, Any, Literal

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from statreg import InputError, Labels, Shape, SharedFamily, Windows
from statreg.kernels import ShiftedProducts
from statreg_alpha.wavelets import Maps, Wavelet, WaveletTransform

Columns = dict[str, NDArray[Any]]

_MOST_ENTRIES = 10_000_000


@dataclass(frozen=True)
class WaveletFamily(SharedFamily):
    """A family over J scales and L orientations, with the boundary of equation 1 or 8."""

    J: Annotated[int, Field(ge=1, le=10)] = 5
    L: Annotated[int, Field(ge=2, le=16)] = 4
    wavelet: Wavelet = "morlet"
    boundary: Literal["periodic", "window"] = "periodic"
    grey: bool = field(default=False, kw_only=True)
    """Measure the mean of the colours, at a third of the cost."""

    @property
    def traits(self) -> set[str]:
        return {"shift_invariant"} if self.boundary == "periodic" else set()

    @property
    def transform(self) -> WaveletTransform:
        return WaveletTransform(self.J, self.L, self.wavelet, self.grey)

    def count(self, shape: Shape) -> int:
        return len(self.labels(shape))

    def labels(self, shape: Shape) -> Labels:
        colours, height, width = shape[-3:]
        if self.boundary == "window" and min(height, width) <= 2**self.J:
            raise InputError(
                f"{self.name} with boundary: window and J = {self.J} needs sides of at least "
                f"{2**self.J + 1} px, not {width}x{height}. Lower J, or use boundary: periodic."
            )
        return _cached_labels(self, colours)

    @abstractmethod
    def entries(self, colours: int) -> Columns:
        """The attributes of every entry, for an image of that many channels."""

    def columns(self, colours: int) -> Columns:
        """`entries`, read-only and built once."""
        return dict(_cached_labels(self, colours).columns)

    def anchor_mask(self, shape: Shape) -> NDArray[np.bool_]:
        """Means, and a channel's product with itself."""
        entries = self.labels(shape).columns
        same = [entries[key] == entries[f"{key}2"] for key in entries if f"{key}2" in entries]
        none = [
            entries[k] == 0 for k in ("shift_row", "shift_column", "always_zero") if k in entries
        ]
        return np.all([np.ones(self.count(shape), bool), *same, *none], axis=0)

    def margins(self, levels: NDArray[np.int64]) -> NDArray[np.int64]:
        """Pixels left out on each side when the coarser channel has that level (equation 8)."""
        return 2**levels * (self.boundary == "window")

    def window_means(self, maps: Maps) -> Tensor:
        """(batch, channels): the mean of maps (batch, colours, J, ...) over each level's window."""
        if self.boundary == "periodic":
            return (maps.values.mean((-2, -1)) if maps.means is None else maps.means).flatten(1)
        levels = zip(maps.values.unbind(2), self.margins(np.arange(self.J)), strict=True)
        return torch.stack([v[..., m:-m, m:-m].mean((-2, -1)) for v, m in levels], 2).flatten(1)

    def pooled_means(self, maps: Maps, windows: Windows) -> Tensor:
        """(batch, windows, channels): `window_means`, weighted."""
        levels = zip(maps.values.unbind(2), self.margins(np.arange(self.J)), strict=True)
        means = [means_within(v, windows, reach_of(j), m) for j, (v, m) in enumerate(levels)]
        return torch.stack(means, dim=3).flatten(2)

    def with_shifts(self, pairs: Columns, shifted: NDArray[np.bool_]) -> Columns:
        """One entry per shift for the `shifted` pairs, and one without a shift for the others."""
        shifts = dyadic_shifts(self.J, self.L)
        _check_count(len(shifted) + int(shifted.sum()) * (len(shifts) - 1))
        pair, shift = np.nonzero(shifted[:, None] | ~shifts.any(axis=1))
        rows, columns = shifts[shift].T
        return {**take(pairs, pair), "shift_row": rows, "shift_column": columns}


@dataclass(frozen=True)
class AlphaFamily(WaveletFamily):
    """One of the families that the ALPHA recipes combine, and that take the same parameters."""

    sampling: Literal["full", "per_level"] = field(default="full", kw_only=True)
    """Of the rectified channels. `per_level` is approximate, and takes half the time."""


@lru_cache(maxsize=32)
def _cached_labels(family: WaveletFamily, colours: int) -> Labels:
    return Labels(**family.entries(1 if family.grey else colours))


def dyadic_shifts(levels: int, orientations: int) -> NDArray[np.int64]:
    """The set 𝔗 of section 3.2, rounded to whole pixels, without repeats: (shifts, 2)."""
    angles = np.arange(2 * orientations) * np.pi / orientations
    exact = np.multiply.outer(2 ** np.arange(levels), np.c_[np.cos(angles), np.sin(angles)])
    # Halves go away from zero, whichever side of them the cosine's rounding error falls.
    rounded = np.rint(exact * (1 + 1e-9)).reshape(-1, 2).astype(np.int64)
    return np.unique(np.vstack([[0, 0], rounded]), axis=0)


def combinations(**sizes: int) -> Columns:
    """Every combination of the attributes, each counting from 0, the last one fastest."""
    _check_count(math.prod(sizes.values()) // 2)  # No family keeps under half of many.
    return dict(zip(sizes, np.indices(tuple(sizes.values())).reshape(len(sizes), -1), strict=True))


def _check_count(entries: int) -> None:
    """Before their labels are built, which take about 400 bytes each."""
    if entries > _MOST_ENTRIES:
        raise InputError(
            f"this family would have {entries:,} entries or more, which is over the limit of "
            f"{_MOST_ENTRIES:,}. Lower J or L, or keep fewer channels."
        )


def reach_of(level: Any, shifts: NDArray[np.int64] | None = None) -> Any:
    """How far a product sees, in pixels: 2.5 deviations of a wavelet, or else its shift."""
    longest = 1 if shifts is None else np.abs(shifts).max(axis=1).clip(min=1)
    return np.maximum(2 * 2**level, 2 ** np.ceil(np.log2(longest)))


def means_within(maps: Tensor, windows: Windows, reach: float, margin: int) -> Tensor:
    """`windows.mean`, leaving out a margin."""
    if not margin:
        return windows.mean(maps, reach)
    first = ShiftedProducts(0, 0, [(0, 0)], centred=False, margins=margin)
    _, means = windows.products(maps.flatten(1, -3), first, reach)
    return means.unflatten(2, maps.shape[1:-2])


def take(columns: Columns, rows: NDArray[Any]) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def shifts_of(entries: Mapping[str, NDArray[Any]]) -> NDArray[np.int64]:
    return np.column_stack([entries["shift_row"], entries["shift_column"]])
