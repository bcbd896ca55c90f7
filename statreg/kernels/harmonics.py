"""Products of complex bands and their parents, whose real channels are formed one tile at a time.

`responses` is (batch, colours, 2·orientations + 2, pixels), as `pyramid_statistics` describes. With
n = colours · orientations, a tile holds n each of |z|, |p|, Re z, Re w and Im w, where w = p²/|p|.
"""

from typing import Any

import numpy as np

from statreg.kernels.dispatch import TINY, Complexes, Floats, inner
from statreg.kernels.threads import Team, Threaded, shared_range

PARTS = 4
"""Into how many jobs an image's tiles are dealt: never by thread count, so that sums repeat."""
_TILE = 512  # pixels


@Threaded
def sum_products(
    team: Team, sums: Any, planes: Floats, responses: Complexes, phase: complex
) -> None:
    """Add to sums[image, part] the channels' products, and to its last row the channels.

    `planes` is (batch, colours, orientations + 2, pixels), and takes what stays needed as pixels.
    """
    batch, colours, count, pixels = planes.shape
    orientations = count - 2
    for job in shared_range(team, batch * PARTS):
        image, part = divmod(job, PARTS)
        tile = np.empty((5 * colours * orientations, _TILE), np.float32)
        for start in range(part * _TILE, pixels, PARTS * _TILE):
            stop = min(start + _TILE, pixels)
            _form_channels(tile, responses[image], phase, start, stop)
            _add_products(sums[image, part], tile, stop - start)
            _store_planes(planes[image], responses[image], tile, start, stop)


@Threaded
def sum_products_adjoint(
    team: Team,
    out: Complexes,
    responses: Complexes,
    phase: complex,
    of_planes: Floats,
    weights: Floats,
    offsets: Floats,
) -> None:
    """The gradient of the channels is  weights · channels + offsets."""
    batch, pixels, channels = len(responses), responses.shape[3], offsets.shape[1]
    for job in shared_range(team, batch * PARTS):
        image, part = divmod(job, PARTS)
        tile, pull = (
            np.empty((channels, _TILE), np.float32),
            np.empty((channels, _TILE), np.float32),
        )
        for start in range(part * _TILE, pixels, PARTS * _TILE):
            stop = min(start + _TILE, pixels)
            _form_channels(tile, responses[image], phase, start, stop)
            _mix(pull, tile, weights[image], offsets[image], stop - start)
            _pull_back(out[image], responses[image], phase, of_planes[image], pull, start, stop)


@inner
def _form_channels(
    tile: Floats, responses: Complexes, phase: complex, start: int, stop: int
) -> None:
    n, orientations = len(tile) // 5, responses.shape[1] // 2 - 1
    sign = (phase * phase).real
    for band in range(n):
        c, q = divmod(band, orientations)
        z, magnitude, real = responses[c, q, start:stop], tile[band], tile[2 * n + band]
        for u in range(len(z)):
            a, b = z[u].real, z[u].imag
            magnitude[u], real[u] = np.sqrt(a * a + b * b), a * phase.real - b * phase.imag
        p = responses[c, orientations + q, start:stop]
        magnitude, real, imag = tile[n + band], tile[3 * n + band], tile[4 * n + band]
        for u in range(len(p)):
            a, b = p[u].real, p[u].imag
            magnitude[u] = np.sqrt(a * a + b * b)
            inverse = sign / (magnitude[u] + TINY)
            real[u], imag[u] = (a * a - b * b) * inverse, (a + a) * b * inverse


@inner
def _add_products(total: Any, tile: Floats, count: int) -> None:
    split = 2 * len(tile) // 5
    for i in range(len(tile)):
        first, alone = tile[i], np.float32(0)
        for u in range(count):
            alone += first[u]
        total[-1, i] += alone
        for j in range(0 if i < split else split, i + 1):
            second, product = tile[j], np.float32(0)
            for u in range(count):
                product += first[u] * second[u]
            total[i, j] += product
            total[j, i] = total[i, j]


@inner
def _store_planes(
    planes: Floats, responses: Complexes, tile: Floats, start: int, stop: int
) -> None:
    orientations = planes.shape[1] - 2
    for c in range(len(planes)):
        for q in range(orientations):
            line, magnitude = planes[c, q, start:stop], tile[c * orientations + q]
            for u in range(len(line)):
                line[u] = magnitude[u]
        rectified, signed = planes[c, -2, start:stop], planes[c, -1, start:stop]
        first, second = responses[c, -2, start:stop], responses[c, -1, start:stop]
        for u in range(len(first)):
            rectified[u], signed[u] = abs(first[u].real), second[u].real


@inner
def _mix(out: Floats, tile: Floats, weights: Floats, offsets: Floats, count: int) -> None:
    for i in range(len(tile)):
        line = out[i]
        line[:] = offsets[i]
        for j in range(len(tile)):
            weight, channel = weights[i, j], tile[j]
            for u in range(count if weight else 0):
                line[u] += weight * channel[u]


@inner
def _pull_back(
    out: Complexes,
    responses: Complexes,
    phase: complex,
    of_planes: Floats,
    pull: Floats,
    start: int,
    stop: int,
) -> None:
    """From the gradients of a tile's channels and of the planes to that of the responses."""
    n, orientations = len(pull) // 5, of_planes.shape[1] - 2
    for band in range(n):
        c, q = divmod(band, orientations)
        z, line = responses[c, q, start:stop], out[c, q, start:stop]
        of_magnitude, of_plane, of_real = (
            pull[band],
            of_planes[c, q, start:stop],
            pull[2 * n + band],
        )
        for u in range(len(z)):
            a, b = z[u].real, z[u].imag
            gain = (of_magnitude[u] + of_plane[u]) / np.sqrt(a * a + b * b + TINY)
            line[u] = complex(
                a * gain + of_real[u] * phase.real, b * gain - of_real[u] * phase.imag
            )
        p, line = responses[c, orientations + q, start:stop], out[c, orientations + q, start:stop]
        pull_parent(
            line, p, (phase * phase).real, pull[n + band], pull[3 * n + band], pull[4 * n + band]
        )
    for c in range(len(out)):
        first, rectified = responses[c, -2, start:stop], of_planes[c, -2, start:stop]
        signed, of_first, of_second = (
            of_planes[c, -1, start:],
            out[c, -2, start:],
            out[c, -1, start:],
        )
        for u in range(len(first)):
            of_first[u], of_second[u] = rectified[u] * np.sign(first[u].real), signed[u]


@inner
def pull_parent(
    out: Complexes,
    p: Complexes,
    sign: float,
    of_magnitude: Floats,
    of_real: Floats,
    of_imag: Floats,
) -> None:
    """With p = r·e^{iθ} and w = sign·r·e^{2iθ}, the gradient along r and across it."""
    for u in range(len(p)):
        a, b = p[u].real, p[u].imag
        inverse = np.float32(1) / np.sqrt(a * a + b * b + TINY)
        cos, sin = a * inverse, b * inverse
        cos2, sin2 = sign * (cos * cos - sin * sin), sign * (cos + cos) * sin
        along = of_magnitude[u] + of_real[u] * cos2 + of_imag[u] * sin2
        across = np.float32(2) * (of_imag[u] * cos2 - of_real[u] * sin2)
        out[u] = complex(along * cos - across * sin, along * sin + across * cos)
