"""What the model measures, in windows: the same vector, with a row for each image and window."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg import Representation, Windows
from statreg.kernels import ShiftedProducts, band_channels
from statreg.transforms import cached_constant
from statreg_ps.measuring import LAGS, MEAN, SKEWNESS, VARIANCE, Measured, faded_shapes
from statreg_ps.model import Model, neighbours, zoomed_neighbours

Places = NDArray[np.int64]
Entry = tuple[int, int, int, int]
"""Two channels, and a lag."""

_REACH = 4  # samples of a level, beyond which its filters and lags have little weight


@dataclass(frozen=True)
class PooledAnalysis(Representation):
    """Its vector is zero at the places that no table reads."""

    model: Model
    windows: Windows

    def compute(self, image: Tensor) -> Measured:
        parts = _parts(self.model, image, self.windows)
        return Measured({name: part.flatten(0, 1) for name, part in parts.items()})


def _parts(model: Model, image: Tensor, windows: Windows) -> dict[str, Tensor]:
    """Each is (batch, windows, ...), and otherwise as for the whole image."""
    pyramid, components, colours = model.pyramid(image), model.components(image), image.shape[1]
    spectra, key = pyramid.spectra(components), (model.orientations, tuple(model.lags), colours)
    rows, lowpasses = [], []
    for level, spectrum in enumerate(spectra):
        channels, lowpass = band_channels(pyramid.responses(spectrum, level), pyramid.quarter_turns)
        products, means = windows.products(channels, _level(*key)[0], reach := _REACH * 2**level)
        rows.append(torch.cat([torch.zeros_like(means[..., :1]), means, products], dim=2))
        lowpasses.append(windows.moments(lowpass, reach)[..., :LAGS])
    levels, moments = torch.stack(rows, dim=2), windows.moments(image)
    parts = {name: _picked(levels, _places(*key, name, like=image)) for name in _level(*key)[1]}
    rectified = parts["planes"][..., -2, :]
    pixels = torch.cat([_faded(moments, image), moments[..., VARIANCE, None]], dim=3)
    whole = components.var((2, 3), correction=0)[:, None, None]
    parts |= {
        "power": rectified[..., MEAN].square() + rectified[..., VARIANCE],
        "shapes": faded_shapes(torch.stack(lowpasses, dim=2), whole),
        "pixels": pixels,
        "extremes": moments[..., LAGS:],
    }
    if colours == 1:
        return parts
    residual, coarsest = pyramid.residual(spectra[-1]), pyramid.bands(spectra[-2], model.scales - 1)
    lagged, _ = windows.products(components, _autocorrelations(key[1]), model.width // 2)
    shapes = _faded(windows.moments(components), components)
    shifted, zoomed = neighbours(residual), zoomed_neighbours(residual, pyramid)
    return parts | {
        "components": torch.cat([shapes, lagged.unflatten(2, (colours, -1))], dim=3),
        "covariance": _covariances(image, image, windows, 0),
        "neighbours": _covariances(shifted, shifted, windows, reach),
        "coarsest": _covariances(coarsest.real, zoomed, windows, reach),
    }


def _faded(moments: Tensor, planes: Tensor) -> Tensor:
    """The four moments. In a window that is all but blank, the last two fade to a Gaussian's."""
    whole = planes.var((2, 3), correction=0)[:, None]
    return torch.cat([moments[..., :SKEWNESS], faded_shapes(moments[..., :LAGS], whole)], dim=3)


def _picked(levels: Tensor, places: Tensor) -> Tensor:
    return levels.index_select(3, places.flatten()).unflatten(3, places.shape)


def _covariances(first: Tensor, second: Tensor, windows: Windows, reach: int) -> Tensor:
    counts = first.shape[1], second.shape[1]
    products, _ = windows.products(torch.cat([first, second], dim=1), _all_pairs(*counts), reach)
    return products.unflatten(2, counts)


@lru_cache(maxsize=8)
def _all_pairs(firsts: int, seconds: int) -> ShiftedProducts:
    first, second = np.indices((firsts, seconds)).reshape(2, -1)
    return ShiftedProducts(first, firsts + second, [(0, 0)])


@lru_cache(maxsize=8)
def _autocorrelations(lags: tuple[tuple[int, int], ...]) -> ShiftedProducts:
    colour = np.repeat(np.arange(3), len(lags))
    return ShiftedProducts(colour, colour, lags * 3)


@lru_cache(maxsize=8)
def _level(
    orientations: int, lags: tuple[tuple[int, int], ...], colours: int
) -> tuple[ShiftedProducts, dict[str, Places]]:
    """The products of a level's `band_channels` that the tables read, and where each part finds
    its values in the row (0, means, products).
    """
    n = colours * orientations
    entries: dict[Entry, int] = {}

    def place(first: int, second: int, lag: tuple[int, int] = (0, 0)) -> int:
        entry = min(first, second), max(first, second), *lag
        return 1 + 5 * n + 2 * colours + entries.setdefault(entry, len(entries))

    def matrix(start: int, size: int) -> Places:
        """Of the parents among themselves, only the variances are needed."""
        pairs = product(range(size), repeat=2)
        cells = [place(start + i, start + j) if min(i, j) < n or i == j else 0 for i, j in pairs]
        return np.reshape(cells, (size, size))

    planes = np.zeros((colours, orientations + 2, LAGS + len(lags)), np.int64)
    for colour, own in enumerate(planes):
        rectified, bands = 5 * n + colour, range(colour * orientations, (colour + 1) * orientations)
        for row, channel in zip(own, [*bands, rectified, rectified + colours], strict=True):
            row[MEAN], row[VARIANCE] = 1 + channel, place(channel, channel)
            if channel != rectified:
                row[LAGS:] = [place(channel, channel, lag) for lag in lags]
    parts = {"planes": planes, "magnitudes": matrix(0, 2 * n), "phases": matrix(2 * n, 3 * n)}
    table = np.array(list(entries))
    return ShiftedProducts(table[:, 0], table[:, 1], table[:, 2:]), parts


@cached_constant
def _places(
    orientations: int, lags: tuple[tuple[int, int], ...], colours: int, part: str
) -> Places:
    return _level(orientations, lags, colours)[1][part]
