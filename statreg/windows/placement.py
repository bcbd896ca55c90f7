"""A pooling as a recipe uses it: its windows for each size of image, on a mirrored canvas."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from statreg.arrays import Doubles, Flags
from statreg.errors import InputError, located
from statreg.protocol import Labels, Pooling, Windows, repair_hint
from statreg.transforms import Grid, Margins

MARGIN = 64
"""A pooling's, unless it names one. Without any, filters reach from one edge to the opposite."""

_INSIDE = 0.8  # of a window that a mask trims. Any other is measured whole, on the filled image.


@dataclass(frozen=True, eq=False)
class PlacedWindows:
    """The windows on one image."""

    windows: Windows
    margins: Margins
    given_labels: Labels | None = None

    @cached_property
    def on_canvas(self) -> Windows:
        """On the image with its margins, where they are zero."""
        from scipy.sparse import eye_array

        if self.margins == ((0, 0), (0, 0)):
            return self.windows
        sides = zip(self.windows.size, self.margins, strict=True)
        return self.windows._mapped(*(eye_array(n, a + n + b, k=a) for n, (a, b) in sides))

    @cached_property
    def fingerprint(self) -> float:
        """A number that other windows, or another order of them, are unlikely to share."""
        windows = self.windows
        draws = np.random.RandomState(0).rand(windows._matrix.shape[1] + len(windows))
        means = windows._matrix @ draws[len(windows) :] / windows.areas
        return round(float(draws[: len(windows)] @ means), 9)

    @cached_property
    def labels(self) -> Labels:
        windows, given = self.windows, self.given_labels
        offsets = np.indices(windows.size).reshape(2, -1).T - np.subtract(windows.size, 1) / 2
        down, right = ((windows._matrix @ offsets).T / windows.areas).round(6) + 0.0
        own = {
            "window": np.arange(len(windows)),
            "eccentricity": np.hypot(down, right).round(2),
            "angle": np.degrees(np.arctan2(down, right)).round(2) % 360,
        }
        return Labels(**{**own, **(given.columns if given else {})})


@dataclass(frozen=True)
class Placement:
    source: Pooling | Windows
    margin: int = 0
    """Pixels of mirror image around the image, at least."""
    least_samples: float = 0
    """Of a pyramid level, in a window that keeps that level's entries."""
    full_size: Grid | None = None
    """If given, an image of another size is taken for a shrunk one of this size."""
    mask: Doubles | None = field(default=None, compare=False, repr=False)
    unmasked: "Placement | None" = field(default=None, compare=False, repr=False)
    _placed: dict[Grid, PlacedWindows] = field(
        default_factory=dict, init=False, compare=False, repr=False
    )

    def on(self, size: Grid) -> PlacedWindows:
        if size not in self._placed:
            self._placed[size] = self._place(size)
        return self._placed[size]

    def whole(self, size: Grid) -> PlacedWindows:
        """That of the full size and with no mask, which has the labels and the areas."""
        return (self.unmasked or self).on(self.full_size or size)

    def under(self, mask: Doubles) -> "Placement":
        return replace(self, mask=mask, unmasked=self)

    def kept_pixels(self, size: Grid) -> Flags | None:
        if isinstance(self.source, Windows) or (kept := self.source.kept_pixels(size)) is None:
            return None
        if (flags := np.asarray(kept)).shape != size or flags.dtype != bool:
            raise self._fault(f"kept_pixels must return flags of shape {size}")
        return flags

    def stretching_from(self, size: Grid) -> "Placement":
        own = replace(self, full_size=size)
        own._placed[size] = self.on(size)
        return own

    def _place(self, size: Grid) -> PlacedWindows:
        margins = _margins(size[0], self.margin), _margins(size[1], self.margin)
        if self.mask is not None and self.unmasked:
            return PlacedWindows(_under(self.mask, self.unmasked.on(size).windows), margins)
        if self.full_size not in (None, size):
            return PlacedWindows(self.whole(size).windows._resampled(size), margins)
        if isinstance(self.source, Windows):
            if self.source.size != size:
                (height, width), (rows, columns) = size, self.source.size
                raise InputError(
                    f"the windows are {columns}x{rows} px, but the image is {width}x{height}. Give "
                    "windows of its size."
                )
            return PlacedWindows(self.source, margins)
        with located(f"the pooling {self.source.name}"):
            windows, labels = self.source._sparse_windows(size), self.source.labels(size)
        if windows.size != size:
            raise self._fault(f"windows must return the size {size}, not {windows.size}")
        if labels is not None and not (isinstance(labels, Labels) and len(labels) == len(windows)):
            raise self._fault(f"labels must return statreg.Labels of {len(windows)} windows")
        return PlacedWindows(windows, margins, labels)

    def _fault(self, rule: str) -> InputError:
        source: Any = self.source
        return InputError(f"the pooling {source.name}: {rule}. {repair_hint(source)}")


def _under(mask: Doubles, windows: Windows) -> Windows:
    from scipy.sparse import diags_array

    inside = windows._matrix @ (mask.ravel() > 0) >= _INSIDE * windows.areas
    cut, whole = (diags_array(rows.astype(float)) for rows in (inside, ~inside))
    return Windows._of(cut @ windows._times(mask)._matrix + whole @ windows._matrix, windows.size)


def _margins(side: int, least: int) -> tuple[int, int]:
    """The canvas halves evenly four times, and its Fourier transforms are quick."""
    if not least:
        return 0, 0
    canvas = -(-(side + 2 * least) // 16) * 16
    while 30**30 % canvas:
        canvas += 16
    return least, canvas - side - least
