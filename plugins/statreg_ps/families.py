"""The families: the paper's groups C1 to C4, the MATLAB code's extras, and those of colour."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, ClassVar, Self

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field, FiniteFloat
from torch import Tensor

from statreg import InputError, Labels, Shape, SharedFamily, Windows
from statreg.transforms import cached_constant
from statreg_ps.colour import significant_covariance
from statreg_ps.measuring import Analysis, Measured
from statreg_ps.model import Model
from statreg_ps.pooled import PooledAnalysis
from statreg_ps.tables import Places, Table, labels, tables

Matrix = Annotated[tuple[FiniteFloat, ...], Field(min_length=9, max_length=9)]

_FAINTEST = 1000  # times fainter than the whole image, for a window
_LOCAL_GAINS = {"pixel_mean": 1 / 30, "pixel_variance": 1 / 10}
"""They alone set a window's brightness and its slow changes, against a thousand other entries."""


@dataclass(frozen=True)
class Group(SharedFamily):
    """Some tables of statistics, laid end to end."""

    table_names: ClassVar[tuple[str, ...]]

    scales: Annotated[int, Field(ge=1, le=10)] = 4
    orientations: Annotated[int, Field(ge=2, le=16)] = 4
    width: Annotated[int, Field(ge=1, le=31)] = 7
    """Of the neighbourhood of the autocorrelations, in samples of each level's grid."""
    covariance: Matrix | None = None
    """The RGB covariance, row by row, whose principal components are decomposed."""

    def __post_init__(self) -> None:
        if self.width % 2 == 0:
            raise ValueError(f"'width' should be odd, so that it has a centre, not {self.width}.")
        if self.covariance is not None:
            matrix = np.reshape(self.covariance, (3, 3))
            if (
                max(abs(matrix - matrix.T).max(), -np.linalg.eigvalsh(matrix)[0])
                > 1e-6 * abs(matrix).max()
            ):
                raise ValueError("'covariance' should be symmetric, with no negative eigenvalue.")

    @cached_property
    def representation(self) -> Analysis:
        return Analysis(Model(self.scales, self.orientations, self.width, self.covariance))

    def tables(self, colours: int) -> dict[str, Table]:
        if colours not in (1, 3):
            raise InputError(
                f"{self.name} needs a grey or an RGB image, but this one has {colours} channels. "
                "Use the recipe default or gram, or average the channels to grey.",
                options=["recipe", "grey"],
            )
        known = tables(self.scales, self.orientations, self.width, colours)
        return {name: known[name] for name in self.table_names if name in known}

    def count(self, shape: Shape) -> int:
        return sum(table.count for table in self.tables(shape[-3]).values())

    def labels(self, shape: Shape) -> Labels:
        return labels(list(self.tables(shape[-3]).values()))

    def reduce(self, measured: Measured) -> Tensor:
        return measured.vector.index_select(1, _values(self._own(measured), like=measured.vector))

    def pooled_representation(self, windows: Windows) -> PooledAnalysis:
        return PooledAnalysis(self.representation.model, windows)

    def reduce_pooled(self, measured: Measured, windows: Windows) -> Tensor:
        return self.reduce(measured).unflatten(0, (-1, len(windows)))

    def reduce_scale(self, measured: Measured) -> Tensor:
        scales = [measured.vector[:, :0]]
        for table in self._own(measured):
            units = getattr(measured, table.unit)[:, _units((table,), like=measured.vector)]
            scales.append(table.gain * units.prod(1))
        return torch.cat(scales, dim=1)

    def scale_pooled(self, image: Tensor, windows: Windows) -> Tensor | None:
        if not self._has_ratios or len(windows) == 1:
            return None
        whole = self.representation.compute(image).repeated(len(windows))
        own = self.pooled_representation(windows).compute(image)
        return self._scale_in_windows(whole, own).unflatten(0, (len(image), -1))

    @property
    def _has_ratios(self) -> bool:
        return any(name.endswith("_shape") for name in self.table_names)

    def _scale_in_windows(self, whole: Measured, own: Measured) -> Tensor:
        """A skewness or a kurtosis counts for less where its signal is faint, or has long tails.

        The pixels' variance counts as their deviation would, so that a blank window gets blank.
        """
        scales = [own.vector[:, :0]]
        for name, table in self.tables(own.colours).items():
            places, unit = _units((table,), like=own.vector), getattr(whole, table.unit)
            if table.unit == "tails":
                faintness = (whole.of_shapes / own.of_shapes).clamp(1, _FAINTEST)
                unit = unit.maximum(own.tails) * faintness
            elif name == "pixel_variance":
                unit = (unit * own.pixel_deviation.maximum(unit / 10)).sqrt()
            scales.append(_LOCAL_GAINS.get(name, table.gain) * unit[:, places].prod(1))
        return torch.cat(scales, dim=1)

    def anchor_mask(self, shape: Shape) -> NDArray[np.bool_]:
        """The marginal statistics, and variances."""
        masks = [
            np.full(table.count, True) if name in _MARGINALS else table.is_variance
            for name, table in self.tables(shape[-3]).items()
        ]
        return np.concatenate([np.empty(0, bool), *masks])

    def _own(self, measured: Measured) -> tuple[Table, ...]:
        return tuple(self.tables(measured.colours).values())

    def constants(self, image: Tensor) -> Tensor:
        if image.shape[1] == 1 or self.covariance is not None:
            return super().constants(image)
        return significant_covariance(image).flatten(1)

    def bind(self, constants: Tensor) -> Self:
        return replace(self, covariance=tuple(constants.tolist())) if len(constants) else self

    def bind_each(self, constants: Tensor) -> Self:
        twin = self.bind(constants[0])
        model = replace(twin.representation.model, covariance=tuple(constants.flatten().tolist()))
        vars(twin)["representation"] = Analysis(model)
        return twin


@dataclass(frozen=True)
class Correlations(Group):
    """A group of covariances, which can also be given as correlations."""

    normalize: bool = False
    """Divide by the image's own deviations, as plenoptic does. A variance stays as it is."""

    def reduce(self, measured: Measured) -> Tensor:
        return self._normalized(super().reduce(measured), measured)

    reduce_pooled = Group.reduce_pooled  # It holds for this `reduce` too.

    def reduce_scale(self, measured: Measured) -> Tensor:
        return self._normalized(super().reduce_scale(measured), measured)

    @property
    def _has_ratios(self) -> bool:
        return self.normalize

    def _scale_in_windows(self, whole: Measured, own: Measured) -> Tensor:
        scales = Group.reduce_scale(self, whole)
        return self._normalized(scales, whole).maximum(self._normalized(scales, own))

    def _normalized(self, entries: Tensor, measured: Measured) -> Tensor:
        if not self.normalize:
            return entries
        own = self._own(measured)
        first, second = (measured.deviation.index_select(1, u) for u in _units(own, like=entries))
        return entries / (first * second).masked_fill(_variances(own, like=entries), 1)


_cached = partial(cached_constant, keep=128)


@_cached
def _values(own: tuple[Table, ...]) -> Places:
    return np.concatenate([np.empty(0, np.int64), *(table.entries(table.values) for table in own)])


@_cached
def _units(own: tuple[Table, ...]) -> Places:
    """(factors of a scale, entries)"""
    return np.hstack([[table.entries(places) for places in table.units] for table in own])


@_cached
def _variances(own: tuple[Table, ...]) -> NDArray[np.bool_]:
    return np.concatenate([table.is_variance for table in own])


class Marginal(Group):
    """C1: moments and range of the pixels, shape of each lowpass, variance of the highpass."""

    name = "ps.marginal"
    table_names = (
        "pixel_mean",
        "pixel_variance",
        "pixel_shape",
        "pixel_extremes",
        "lowpass_shape",
        "highpass_variance",
    )


class Autocorrelation(Correlations):
    """C2: autocorrelations of each lowpass and of each band's magnitude."""

    name = "ps.autocorrelation"
    table_names = ("lowpass_autocorrelation", "magnitude_autocorrelation")


class Magnitude(Correlations):
    """C3: covariances of magnitudes, within a level and with the next coarser one."""

    name = "ps.magnitude"
    table_names = ("magnitude_cousins", "magnitude_parents")


class Phase(Correlations):
    """C4: covariances of real parts with the next coarser bands, whose phase is doubled."""

    name = "ps.phase"
    table_names = ("real_parents",)


class MagnitudeMean(Group):
    """The mean magnitude of the highpass, of each band and of the lowpass residual."""

    name = "ps.magnitude_mean"
    table_names = ("highpass_mean", "magnitude_mean", "residual_mean")


class Real(Group):
    """(x): covariances of the real parts within a level."""

    name = "ps.real"
    table_names = ("real_cousins",)


class ColourCovariance(Group):
    """(vii): the covariance of red, green and blue."""

    name = "ps.colour_covariance"
    table_names = ("colour_covariance",)


class ColourAutocorrelation(Group):
    """(viii): the autocorrelation of each principal component of colour."""

    name = "ps.colour_autocorrelation"
    table_names = ("colour_autocorrelation",)


class ColourMarginal(Group):
    """(ix): the skewness and kurtosis of each principal component of colour."""

    name = "ps.colour_marginal"
    table_names = ("colour_shape",)


class ColourLowpass(Group):
    """(xi): covariances of the colours' lowpass residuals and their four shifted copies."""

    name = "ps.colour_lowpass"
    table_names = ("residual_cousins",)


class ColourPhase(Group):
    """(xii): covariances of the coarsest real parts with those residuals."""

    name = "ps.colour_phase"
    table_names = ("residual_parents",)


_MARGINALS = {
    name
    for family in (Marginal, MagnitudeMean, ColourCovariance, ColourMarginal)
    for name in family.table_names
}

FAMILIES = [
    family
    for base in (Group, Correlations)
    for family in base.__subclasses__()
    if family is not Correlations
]
