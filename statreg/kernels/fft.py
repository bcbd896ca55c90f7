"""The complex two-dimensional FFT, with a vector of rows transformed at a time.

On AMD processors torch's FFT takes about twice as long as this one, so it is left only the images
with a side that has a prime factor above 5.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import torch

from statreg.kernels.buffers import allocate
from statreg.kernels.complex_simd import WIDTH, load, load_columns, store
from statreg.kernels.dispatch import Complexes, Indices, inner
from statreg.kernels.threads import Team, Threaded, shared_range

GROUP_PIXELS = 1 << 18
"""Transform about this many at a time, and the steps before and after find them in the cache."""


class _Axis(NamedTuple):
    """The plan of a transform of one length."""

    roots: Complexes
    """The roots of unity, turning in the transform's direction."""
    frequencies: Indices
    """The frequency that each place holds after the last stage."""


def transform(out: Complexes, images: Complexes, *, inverse: bool = False) -> None:
    """Write the unnormalized `fft2` or `ifft2` of (..., height, width). `out` may be `images`."""
    plans = plan(images.shape[-2:], inverse=inverse)
    if plans is None:
        tensor = torch.from_numpy(images)
        result = torch.fft.ifft2(tensor, norm="forward") if inverse else torch.fft.fft2(tensor)
        torch.from_numpy(out).copy_(result)
        return
    stacks = [array.reshape(-1, *images.shape[-2:]) for array in (out, images)]
    _transform(*stacks, turning_space(*stacks[0].shape), *plans)


def plan(size: tuple[int, ...], *, inverse: bool) -> tuple[_Axis, _Axis] | None:
    """Along rows and along columns, or None for a size that is left to torch."""
    along_rows, along_columns = _plan(size[1], inverse), _plan(size[0], inverse)
    return None if along_rows is None or along_columns is None else (along_rows, along_columns)


def turning_space(images: int, height: int, width: int) -> Complexes:
    """For each thread, room for an image turned on its side."""
    # Rows a power of two apart would crowd into a few sets of the cache.
    return allocate((min(images, torch.get_num_threads()), width, height + WIDTH), np.complex64)


@lru_cache(maxsize=64)
def _plan(length: int, inverse: bool) -> _Axis | None:
    radices, rest = [], length
    for radix in (5, 3, 4, 2):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    if rest > 1 or length < WIDTH:
        return None
    roots = np.exp((2j if inverse else -2j) * np.pi * np.arange(length) / length)
    reversed_digits = np.arange(length).reshape(radices[::-1]).T.ravel()
    return _Axis(roots.astype(np.complex64), reversed_digits)


@Threaded
def _transform(
    team: Team,
    out: Complexes,
    images: Complexes,
    turned: Complexes,
    along_rows: _Axis,
    along_columns: _Axis,
) -> None:
    for job in shared_range(team, len(turned)):
        for index in range(job, len(images), len(turned)):
            transform_rows(turned[job], images[index], along_rows)
            transform_rows(out[index], turned[job], along_columns)


@inner
def transform_rows(turned: Complexes, image: Complexes, axis: _Axis) -> None:
    """Transform each row of `image`, and write it as a column of `turned`."""
    work = workspace(axis)
    for stripe in range(0, len(image), WIDTH):
        top = min(stripe, len(image) - WIDTH)  # The last may overlap the one before.
        transform_stripe(turned, top, image[top:], axis, work)


@inner
def workspace(axis: _Axis) -> Complexes:
    """Unaligned, every vector would straddle two cache lines."""
    memory = np.empty((len(axis.roots) + 1) * WIDTH, np.complex64)
    return memory[-np.int64(memory.ctypes.data) // 8 % WIDTH :]


@inner
def transform_stripe(
    turned: Complexes, top: int, rows: Complexes, axis: _Axis, work: Complexes
) -> None:
    """Transform the first WIDTH of `rows` into the columns of `turned` from `top` on."""
    width, stride = len(axis.roots), turned.shape[1]
    for square in range(0, width, WIDTH):
        left = min(square, width - WIDTH)
        columns = load_columns(rows, left, rows.shape[1])
        for column in range(WIDTH):
            store(work, (left + column) * WIDTH, columns[column])
    size = width
    while size % 5 == 0:
        _split_in_five(work, axis.roots, size)
        size //= 5
    while size % 3 == 0:
        _split_in_three(work, axis.roots, size)
        size //= 3
    while size > 4:
        _split_in_four(work, axis.roots, size)
        size //= 4
    # The last stage needs no twiddle factors, and writes its results where they belong.
    for place in range(0, width, size):
        a, b = load(work, place * WIDTH), load(work, (place + min(size - 1, 1)) * WIDTH)
        at, apart = axis.frequencies[place] * stride + top, width // size * stride
        if size == 1:
            store(turned, at, a)
        elif size == 2:
            store(turned, at, a + b)
            store(turned, at + apart, a - b)
        else:
            c, d = load(work, (place + 2) * WIDTH), load(work, (place + 3) * WIDTH)
            results = _four_points(a, b, c, d, axis.roots[width // 4])
            for k in range(4):
                store(turned, at + k * apart, results[k])


@inner
def _four_points(a: Any, b: Any, c: Any, d: Any, quarter_turn: complex) -> Any:
    turned = (b - d) * quarter_turn
    return (a + c) + (b + d), (a - c) + turned, (a + c) - (b + d), (a - c) - turned


@inner
def _split_in_four(work: Complexes, roots: Complexes, size: int) -> None:
    """Turn every transform of length `size` into four shorter ones: decimation in frequency."""
    length, span = len(roots), size // 4 * WIDTH
    quarter_turn, step = roots[length // 4], length // size
    for j in range(size // 4):
        first, second, third = roots[j * step], roots[2 * j * step], roots[3 * j * step]
        at = j * WIDTH
        for _ in range(step):
            a, b = load(work, at), load(work, at + span)
            c, d = load(work, at + 2 * span), load(work, at + 3 * span)
            a, b, c, d = _four_points(a, b, c, d, quarter_turn)
            store(work, at, a)
            store(work, at + span, b * first)
            store(work, at + 2 * span, c * second)
            store(work, at + 3 * span, d * third)
            at += 4 * span


@inner
def _split_in_three(work: Complexes, roots: Complexes, size: int) -> None:
    length, span = len(roots), size // 3 * WIDTH
    turn, step = roots[length // 3], length // size
    across = np.complex64(1j * turn.imag)
    for j in range(size // 3):
        first, second, at = roots[j * step], roots[2 * j * step], j * WIDTH
        for _ in range(step):
            a, b, c = load(work, at), load(work, at + span), load(work, at + 2 * span)
            even, odd = a + (b + c) * turn.real, (b - c) * across
            store(work, at, a + b + c)
            store(work, at + span, (even + odd) * first)
            store(work, at + 2 * span, (even - odd) * second)
            at += 3 * span


@inner
def _five_points(a: Any, b: Any, c: Any, d: Any, e: Any, once: Any, twice: Any) -> Any:
    """`once` and `twice` are the turns by one fifth and by two."""
    i = np.complex64(1j)
    outer, inner, outer_odd, inner_odd = b + e, c + d, (b - e) * i, (c - d) * i
    near, near_odd = (
        a + outer * once.real + inner * twice.real,
        outer_odd * once.imag + inner_odd * twice.imag,
    )
    far, far_odd = (
        a + outer * twice.real + inner * once.real,
        outer_odd * twice.imag - inner_odd * once.imag,
    )
    return a + outer + inner, near + near_odd, far + far_odd, far - far_odd, near - near_odd


@inner
def _split_in_five(work: Complexes, roots: Complexes, size: int) -> None:
    length, span = len(roots), size // 5 * WIDTH
    once, twice, step = roots[length // 5], roots[2 * length // 5], length // size
    for j in range(size // 5):
        first, second, at = roots[j * step], roots[2 * j * step], j * WIDTH
        third, fourth = roots[3 * j * step], roots[4 * j * step]
        for _ in range(step):
            a, b, c = load(work, at), load(work, at + span), load(work, at + 2 * span)
            d, e = load(work, at + 3 * span), load(work, at + 4 * span)
            a, b, c, d, e = _five_points(a, b, c, d, e, once, twice)
            store(work, at, a)
            store(work, at + span, b * first)
            store(work, at + 2 * span, c * second)
            store(work, at + 3 * span, d * third)
            store(work, at + 4 * span, e * fourth)
            at += 5 * span
