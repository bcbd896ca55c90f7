"""Every pair of pyramid channels: the family that it belongs to, and whether it must vanish."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from statreg import Labels, Representation
from statreg.transforms import Grid, cached_constant
from statreg_gram.channels import Channel
from statreg_gram.matrix import Needs, PyramidGram
from statreg_gram.pyramid import Pyramid

Columns = dict[str, NDArray[Any]]
Mask = NDArray[np.bool_]

_ATTRIBUTES = ("kind", "colour", "level", "orientation")
_FLOOR = 0.01  # of the largest deviation


@dataclass(frozen=True)
class Blocks:
    """A matrix of all pairs of channels, and its entries sorted into their families."""

    pyramid: Pyramid
    matrix: Tensor

    @cached_property
    def entries(self) -> dict[str, Tensor]:
        """{family: (batch, count)}"""
        pyramid, matrix = self.pyramid, self.matrix
        colours = matrix.shape[1] // len(pyramid.channels)
        ordered = matrix.flatten(1).index_select(1, _order(pyramid, colours, like=matrix))
        families = places(pyramid, colours)
        parts = ordered.split([len(own) for own in families.values()], dim=1)
        return dict(zip(families, parts, strict=True))

    @cached_property
    def scales(self) -> dict[str, Tensor]:
        """The same of the products of two channels' deviations."""
        colours = self.matrix.shape[1] // len(self.pyramid.channels)
        deviation = floored(self.matrix.diagonal(dim1=1, dim2=2).sqrt(), colours)
        return Blocks(self.pyramid, deviation[:, :, None] * deviation[:, None]).entries


def floored(deviations: Tensor, colours: int) -> Tensor:
    """Opponent colours share their units and so their floor. Any others each have their own."""
    largest = deviations.amax(1, keepdim=True)
    if colours not in (1, 3):
        own = deviations.unflatten(1, (colours, -1)).amax(2)
        largest = own.where(own > 0, largest).repeat_interleave(deviations.shape[1] // colours, 1)
    return deviations.maximum(_FLOOR * largest)


@dataclass(frozen=True)
class FamilyBlocks(Representation):
    """The Gram matrix sorted into its families, in one pass for all of them."""

    pyramid: Pyramid
    needs: Needs

    @property
    def source(self) -> PyramidGram:
        return PyramidGram(self.pyramid, self.needs)

    def compute(self, matrix: Tensor) -> Blocks:
        return Blocks(self.pyramid, matrix)

    def join(self, other: Representation) -> "FamilyBlocks | None":
        if isinstance(other, FamilyBlocks) and other.pyramid == self.pyramid:
            return FamilyBlocks(self.pyramid, self.needs | other.needs)
        return None


@lru_cache(maxsize=16)
def places(pyramid: Pyramid, colours: int) -> dict[str, NDArray[np.int64]]:
    """Where each family's entries stand in the flattened matrix: its upper triangle, row by row."""
    count = colours * len(pyramid.channels)
    upper = np.flatnonzero(np.triu(np.ones((count, count))))
    families, free = {}, np.ones(len(upper), bool)
    for name, holds in _rules(*_ends(upper, pyramid, colours)).items():
        families[f"gram.{name}"] = upper[free & holds]
        free &= ~holds
    return families


@cached_constant
def _order(pyramid: Pyramid, colours: int) -> NDArray[np.int64]:
    return np.concatenate(list(places(pyramid, colours).values()))


def labels_of(family: str, pyramid: Pyramid, colours: int, size: Grid) -> Labels:
    """The two channels of each entry, and whether their product is zero whatever the image."""
    a, b = _ends(places(pyramid, colours)[family], pyramid, colours)
    wraps = pyramid.boundary == "wrap"
    vanishes = _always_zero(a, b, lowest=2 / max(size)) & wraps
    cropped = (_beyond_grid(a, b, pyramid, size) | _beyond_grid(b, a, pyramid, size)) & wraps
    return Labels(
        **{key: a[key] for key in _ATTRIBUTES},
        **{f"{key}2": b[key] for key in _ATTRIBUTES},
        always_zero=vanishes,
        cropped_out=cropped & ~vanishes,
    )


def is_energy(labels: Labels) -> Mask:
    """Which entries pair a channel with itself."""
    return np.all([labels.columns[key] == labels.columns[f"{key}2"] for key in _ATTRIBUTES], axis=0)


def needs_of(labels: Labels) -> Needs:
    kind, kind2, level, level2 = (labels.columns[k] for k in ("kind", "kind2", "level", "level2"))
    magnitudes = np.r_[level[kind == "magnitude"], level2[kind2 == "magnitude"]]
    return Needs(frozenset(np.maximum(level, level2).tolist()), frozenset(magnitudes.tolist()))


def _ends(where: NDArray[np.int64], pyramid: Pyramid, colours: int) -> list[Columns]:
    """The attributes of the row's and of the column's channel at each place."""
    channels = pyramid.channels
    kind, level, orientation = (np.array(column) for column in zip(*channels, strict=True))
    low, high = np.array([channel.radii for channel in channels]).T
    table = {"kind": kind, "level": level, "orientation": orientation, "low": low, "high": high}
    ends = (np.divmod(end, len(channels)) for end in np.divmod(where, colours * len(channels)))
    return [{"colour": colour, **{key: table[key][n] for key in table}} for colour, n in ends]


def _rules(a: Columns, b: Columns) -> dict[str, Mask]:
    """Table A.4. The first rule that holds names the family."""
    kind, colour, level, orientation = (a[key] == b[key] for key in _ATTRIBUTES)
    same_band = colour & level & orientation

    def kinds(first: str, second: str) -> Mask:
        return (a["kind"] == first) & (b["kind"] == second)

    return {
        "highpass": kinds("highpass", "highpass"),
        "lowpass": kinds("lowpass", "lowpass"),
        "pass_multi": (a["orientation"] < 0) | (b["orientation"] < 0),
        "sub_Xcolor": kind & level & orientation,
        "sub_Xori": kind & colour & level,
        "sub_Xlevel": kind & colour & orientation,
        "sub_Xri_eq": same_band & kinds("real", "imag"),
        "sub_Xrm_eq": same_band & kinds("real", "magnitude"),
        "sub_Xim_eq": same_band & kinds("imag", "magnitude"),
        "sub_real_Xmulti": kinds("real", "real"),
        "sub_imag_Xmulti": kinds("imag", "imag"),
        "sub_magn_Xmulti": kinds("magnitude", "magnitude"),
        "sub_Xmulti": ~kind,
    }


def _always_zero(a: Columns, b: Columns, lowest: float) -> Mask:
    """Pairs whose product vanishes for every periodic image with no frequency under `lowest`·π."""
    top = np.minimum(a["high"], b["high"])
    disjoint = top <= np.maximum(a["low"], b["low"])
    # Of one colour, an even filter's response is orthogonal to an odd one's.
    quadrature = (a["colour"] == b["colour"]) & ((a["kind"] == "imag") != (b["kind"] == "imag"))
    linear = (a["kind"] != "magnitude") & (b["kind"] != "magnitude")
    return (top <= lowest) | (linear & (disjoint | quadrature))


def _beyond_grid(a: Columns, b: Columns, pyramid: Pyramid, size: Grid) -> Mask:
    """Pairs where all of filter `a` lies outside the grid of magnitude `b`, corners included."""
    grids = [pyramid.grid(Channel("magnitude", level), size) for level in range(pyramid.levels + 1)]
    corners = np.array([np.hypot(*np.divide(grid, size)) for grid in grids])
    outside = a["low"] >= corners[b["level"]]
    return outside & (a["kind"] != "magnitude") & (b["kind"] == "magnitude")
