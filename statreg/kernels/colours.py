"""Work on each pixel's colour, with a choice for each pixel. Neither has a gradient."""

import numpy as np
import torch
from torch import Tensor

from statreg.kernels.dispatch import Floats, Indices, as_array, kernel_of
from statreg.kernels.threads import Team, Threaded, shared_range

_SPAN = 1024  # pixels
_PLAIN_PRODUCTS = 1 << 24  # held at a time


def plain_transformed(matrices: Tensor, chosen: Tensor, colours: Tensor) -> Tensor:
    images = torch.arange(len(colours), device=colours.device)[:, None]
    result, chosen = torch.zeros_like(colours), chosen.long()
    for column, channel in zip(matrices.unbind(3), colours.unbind(1), strict=True):
        result += column[images, chosen].mT * channel[:, None]
    return result


def transformed(matrices: Tensor, chosen: Tensor, colours: Tensor) -> Tensor:
    """Each colour times the matrix that is chosen for it. The first matrix is the identity.

    (batch, choices, channels, channels), (batch, pixels) and (batch, channels, pixels)
    """
    if not colours.is_cpu:
        return plain_transformed(matrices, chosen, colours)
    result = colours.clone(memory_format=torch.contiguous_format)
    _transform(result.numpy(), as_array(matrices), as_array(chosen), as_array(colours))
    return result


@Threaded
def _transform(team: Team, out: Floats, matrices: Floats, chosen: Indices, colours: Floats) -> None:
    batch, channels, pixels = colours.shape
    parts = -(-pixels // _SPAN)
    for index in shared_range(team, batch * parts):
        image, part = index // parts, index % parts
        for pixel in range(part * _SPAN, min((part + 1) * _SPAN, pixels)):
            choice = chosen[image, pixel]
            for row in range(channels if choice else 0):
                total = 0.0
                for c in range(channels):
                    total += matrices[image, choice, row, c] * colours[image, c, pixel]
                out[image, row, pixel] = total


def plain_outermost(faces: Tensor, colours: Tensor) -> Tensor:
    parts = colours.split(max(_PLAIN_PRODUCTS // faces[..., 0].numel(), 1), dim=2)
    chosen = torch.cat([(faces @ part).argmax(1) for part in parts], dim=1)
    return faces.mT.gather(2, chosen[:, None].expand_as(colours))


@kernel_of(plain_outermost)
def outermost(faces: Tensor, colours: Tensor) -> Tensor:
    """For each of (batch, 3, pixels) colours, that of (batch, n, 3) faces with the most product."""
    result = colours.new_empty(colours.shape)
    _outermost(result.numpy(), as_array(faces), as_array(colours))
    return result


@Threaded
def _outermost(team: Team, out: Floats, faces: Floats, colours: Floats) -> None:
    parts = -(-colours.shape[2] // _SPAN)
    for index in shared_range(team, len(colours) * parts):
        image, part = divmod(index, parts)
        start, own = part * _SPAN, colours[image]
        span = slice(start, start + _SPAN)
        red, green, blue = own[0][span], own[1][span], own[2][span]
        most, best = np.full(len(red), -np.inf, np.float32), np.zeros(len(red), np.int32)
        for face in range(faces.shape[1]):
            r, g, b = faces[image, face, 0], faces[image, face, 1], faces[image, face, 2]
            for pixel in range(len(red)):
                product = r * red[pixel] + g * green[pixel] + b * blue[pixel]
                best[pixel] = np.int32(face) if product > most[pixel] else best[pixel]
                most[pixel] = max(product, most[pixel])
        for channel in range(3):
            for pixel in range(len(red)):
                out[image, channel, start + pixel] = faces[image, best[pixel], channel]
