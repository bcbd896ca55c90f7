"""The photographs that ship with statreg, and textures made from a seed for the demo."""

from collections.abc import Callable, Iterator
from enum import StrEnum
from pathlib import Path

import numpy as np
from PIL import Image

from statreg.arrays import Bytes, Doubles

Field = Doubles

Draws = np.random.Generator

SIDE = 256

_ROWS, _COLUMNS = np.indices((SIDE, SIDE))

_PALETTES = np.array(  # (dark, light)
    [
        [(0.22, 0.13, 0.08), (0.80, 0.66, 0.48)],
        [(0.08, 0.18, 0.10), (0.60, 0.76, 0.45)],
        [(0.12, 0.14, 0.22), (0.68, 0.72, 0.80)],
    ]
)


class Sample(StrEnum):
    """256 × 256 px each. The tissue is in colour, and the others are grey."""

    GRAVEL = "gravel"
    GRASS = "grass"
    BRICK = "brick"
    TISSUE = "tissue"

    @property
    def path(self) -> Path:
        return Path(__file__).parents[1] / "samples" / f"{self.value}.png"


def textures(count: int, seed: int = 0) -> Iterator[tuple[str, Bytes]]:
    """(name, (height, width, 3) pixels). The gravel and the tissue have no part in them."""
    kinds: list[Callable[[Draws], Field]] = [
        _photograph,
        _cells,
        _photograph,
        _stripes,
        _clouds,
        _spots,
    ]
    for number in range(count):
        draws, kind = np.random.default_rng([seed, number]), kinds[number % len(kinds)]
        yield f"{kind.__name__[1:]}_{number:02}", _coloured(kind(draws), draws)


def _photograph(draws: Draws) -> Field:
    """The grass or the brick, magnified and turned."""
    with Image.open((Sample.GRASS, Sample.BRICK)[draws.integers(2)].path) as image:
        side = int(SIDE * draws.uniform(1.42, 2.5))
        turned = image.resize((side, side)).rotate(draws.uniform(0, 180), Image.Resampling.BICUBIC)
    start = (side - SIDE) // 2
    return np.asarray(turned, np.float64)[start : start + SIDE, start : start + SIDE]


def _clouds(draws: Draws) -> Field:
    return np.abs(_noise(draws, draws.uniform(4, 24), draws.uniform(1, 4)) + draws.uniform(0, 2))


def _stripes(draws: Draws) -> Field:
    angle, period = draws.uniform(0, np.pi), draws.uniform(6, 30)
    along = _ROWS * np.cos(angle) + _COLUMNS * np.sin(angle)
    wave = np.sin(2 * np.pi * along / period + draws.uniform(0, 3) * _noise(draws, 60))
    return np.tanh(draws.uniform(1, 4) * (wave + draws.uniform(-0.7, 0.7)))


def _spots(draws: Draws) -> Field:
    return np.tanh(
        4 * (_noise(draws, draws.uniform(6, 30), draws.uniform(1, 2)) - draws.uniform(0, 1.2))
    )


def _cells(draws: Draws) -> Field:
    """Voronoi cells of random shades, with dark joints."""
    rows, columns = draws.uniform(0, SIDE, (2, draws.integers(40, 160)))
    gaps = np.hypot(_ROWS[..., None] - rows, _COLUMNS[..., None] - columns)
    nearest, second = np.moveaxis(np.partition(gaps, 1)[..., :2], 2, 0)
    shades = draws.uniform(draws.uniform(0.3, 0.9), 1, len(rows))[gaps.argmin(2)]
    return shades * np.tanh((second - nearest) / draws.uniform(1, 8))


def _noise(draws: Draws, size: float, stretch: float = 1) -> Field:
    """Of unit deviation, with grains of about `size` px that are longer in a random direction."""
    down, across, angle = (
        np.fft.fftfreq(SIDE)[:, None],
        np.fft.fftfreq(SIDE),
        draws.uniform(0, np.pi),
    )
    turned = (down + 1j * across) * np.exp(1j * angle)
    gain = np.exp(-((size * np.hypot(stretch * turned.real, turned.imag)) ** 2))
    field = np.fft.ifft2(gain * np.fft.fft2(draws.standard_normal((SIDE, SIDE)))).real
    return field / field.std()


def _coloured(field: Field, draws: Draws) -> Bytes:
    """In one of a few palettes and under uneven light, so that colour does not give it away."""
    shade = ((field - field.min()) / np.ptp(field))[..., None]
    dark, light = _PALETTES[draws.integers(len(_PALETTES))]
    blotches = _noise(draws, 20)[..., None] * draws.normal(0, 0.015, 3)
    lighting = np.exp(0.15 * _noise(draws, 200))[..., None]
    grain = draws.normal(0, 0.01, (SIDE, SIDE, 1))
    pixels = lighting * (dark + shade * (light - dark) + blotches) + grain
    return np.rint(255 * pixels.clip(0, 1)).astype(np.uint8)
