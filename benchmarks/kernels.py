"""Each kernel's forward pass at 256 px, beside its plain twin and torch's best products."""

import math
import statistics
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import torch
from torch import Tensor

import statreg
from benchmarks.rows import Rows
from statreg.kernels import (
    WindowedProducts,
    fft,
    filtering,
    gram,
    nearest,
    ordering,
    planes,
    pointwise,
    pyramid,
    shifted,
)
from statreg.kernels.shifted_direct import DirectProducts
from statreg.kernels.shifted_spectral import SpectralProducts
from statreg_alpha.model import shifts_of
from statreg_ps.model import Model
from statreg_ps.pooled import _level

Call = Callable[[], object]
Kernel = tuple[str, float | None, Call, Call | None]
"""(its title, the operations of its definition, itself, its twin)"""

_SIDE = 256
_SIZE, _PIXELS = (_SIDE, _SIDE), _SIDE**2
_TRANSFORM = 5 * _PIXELS * math.log2(_PIXELS)


def kernels(rounds: int) -> Rows:
    """Kernels"""
    yield "Kernel", "ms", "GFLOP/s", "Plain torch: ms"
    for title, operations, own, twin in (
        *_products(),
        *_shifted(),
        *_windowed(),
        *_fourier(),
        *_others(),
    ):
        seconds = _median(own, rounds)
        rate = f"{operations / seconds / 1e9:.0f}" if operations else ""
        plain = f"{_median(twin, rounds // 4 + 1) * 1e3:.1f}" if twin else ""
        yield title, f"{seconds * 1e3:.1f}", rate, plain


def _median(call: Call, rounds: int) -> float:
    """Of at least a second of calls: the machine has slow spells that outlast a few."""
    times: list[float] = []
    while len(times) < rounds + 2 or sum(times[2:]) < 1:
        started = time.perf_counter()
        call()
        times.append(time.perf_counter() - started)
    return statistics.median(times[2:])


def _noise(*shape: int, dtype: torch.dtype = torch.float32) -> Tensor:
    return torch.randn(shape, dtype=dtype, generator=torch.Generator().manual_seed(0))


def _products() -> Iterator[Kernel]:
    matrix = _noise(2048, 2048)
    yield "`torch.mm`, 2048 a side", 2 * 2048**3, partial(torch.mm, matrix, matrix), None
    maps, weights = (
        tensor.contiguous(memory_format=torch.channels_last)
        for tensor in (_noise(1, 256, 128, 128), _noise(256, 256, 3, 3))
    )
    convolve = partial(torch.conv2d, maps, weights, padding=1)
    yield "`conv2d`, 3 × 3, 256 channels", 2 * weights.numel() * 128**2, convolve, None


def _shifted() -> Iterator[Kernel]:
    family, channels = statreg.family("alpha.i"), _noise(1, 80, *_SIZE)
    columns = family.columns(1)
    pairs, shifts = family.channels(columns), shifts_of(columns)
    entries = np.column_stack([*pairs, shifts, np.zeros(len(shifts), int)])
    twin = partial(shifted.ShiftedProducts(*pairs, shifts).plain, channels)
    for title, method in (
        ("direct", DirectProducts(entries, _SIZE, centred=True)),
        ("spectral", SpectralProducts(entries[:, :4], _SIZE, centred=True)),
    ):
        own = partial(method.forward, channels[0].numpy())
        yield f"Shifted products of `alpha.i`, {title}", 2 * len(entries) * _PIXELS, own, twin


def _windowed() -> Iterator[Kernel]:
    """The finest level of `foveated`, whose windows cover a pixel 2.2 times."""
    entries = _level(4, tuple(Model(4, 4, 7).lags), 1)[0]._entries[:, :4]
    products, channels = WindowedProducts(entries, centred=True), _noise(1, 22, *_SIZE)
    weights = statreg.pooling("log_polar")._sparse_windows(_SIZE)._on(channels, 0)
    own, twin = (partial(method, channels, weights) for method in (products, products.plain))
    title = f"Windowed products, {len(entries)} in {len(weights)} windows"
    yield title, 2 * len(entries) * len(weights.pixels), own, twin


def _fourier() -> Iterator[Kernel]:
    images = _noise(20, *_SIZE, dtype=torch.complex64)
    transform = partial(fft.transform, np.empty_like(images.numpy()), images.numpy())
    yield "20 complex FFTs", 20 * _TRANSFORM, transform, partial(torch.fft.fft2, images)
    bank = images[:1], _noise(20, *_SIZE)
    yield _pair("`filter_bank`, 20 filters", 20 * _TRANSFORM, filtering, "filter_bank", *bank)
    half = _SIDE, _SIDE // 2 + 1
    spectra = [_noise(*lead, *half, dtype=torch.complex64) for lead in ((1, 3), (16,), (1, 24))]
    arguments = *spectra, np.arange(36), _SIDE
    yield _pair(
        "`spectral_gram`, 36 × 72", 2 * 36 * 72 * _PIXELS, gram, "spectral_gram", *arguments
    )


def _others() -> Iterator[Kernel]:
    points, targets, potential = _noise(_PIXELS, 48), _noise(2000, 48), torch.zeros(2000)
    yield (
        "Nearest of 2,000 patches of 48 values",
        2 * points.numel() * len(targets),
        lambda: nearest.Nearest(points, targets)(potential),
        partial(nearest.plain_nearest, points, targets, potential),
    )
    each = 2 * 25 + 8  # lags and moments
    title, arguments = "`plane_statistics`, 16 planes", (_noise(16, *_SIZE), 7)
    yield _pair(title, 16 * each * _PIXELS, planes, "plane_statistics", *arguments)
    bands = _noise(1, 3, 10, *_SIZE, dtype=torch.complex64)
    title, operations = "`pyramid_statistics`, a colour level", 18 * each + 24 * 25 + 36 * 37
    yield _pair(title, operations * _PIXELS, pyramid, "pyramid_statistics", [bands], 3, 7)
    yield _pair("`rectify`, 30 bands", 8 * bands.numel(), pointwise, "rectify", bands)
    yield "`modulus`, 30 bands", 4 * bands.numel(), partial(pointwise.modulus, bands), bands.abs
    rows = _noise(64, _PIXELS)
    yield "`argsort`, 64 rows", None, partial(ordering.argsort, rows), rows.argsort


def _pair(title: str, operations: float, module: object, name: str, *arguments: object) -> Kernel:
    own, twin = (partial(getattr(module, each), *arguments) for each in (name, f"plain_{name}"))
    return title, operations, own, twin
