"""A multi-scale generator, after the texture networks of Ulyanov et al. (2016).

Each level doubles the grid of the last, takes in fresh noise, and convolves twice. No layer pads,
and once training has fixed the batch norms a pixel depends on nearby noise alone. So a large
texture can be drawn piece by piece, and periodic noise gives one that tiles.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import conv_transpose2d

from statreg.arrays import Doubles
from statreg.errors import whole_number
from statreg.synthesis.request import output_size
from statreg.transforms import cached_constant

_NOISES = 4  # channels at each level
_FINE_NOISE = 0.3  # the deviation at all but the coarsest, so that shapes are learnt before grain
_SLOPE = 0.2
_MARGIN = 5
"""Around each level's input. Convolving leaves 3, and doubling makes those 5 again."""
_CALIBRATION = 16  # textures
_PIECE = 512  # pixels a side


@dataclass(frozen=True)
class Origin:
    """What a generator was trained on, and how."""

    shape: tuple[int, int, int]
    """The exemplar's (channels, height, width)."""
    recipe: str
    seed: int
    steps: int
    depth: Literal[8, 16, 32] | None = None
    """Bits per sample of the exemplar's file."""
    provenance: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """The `recipe` written out, the other arguments of `train`, and `versions`."""


class Generator(nn.Module):
    """A network that draws new textures at once. It comes from `train` or `load_generator`."""

    origin: Origin
    """What it was trained on: the exemplar's `shape`, the `recipe`, `seed` and `steps`, and a
    `provenance` like that of a `Synthesis`."""
    colours: Tensor
    """(channels, channels): a root of the exemplar's colour covariance, and so its units."""
    mean: Tensor
    lower: Tensor
    upper: Tensor

    def __init__(self, widths: Sequence[int], origin: Origin) -> None:
        """With its weights yet to be set. `widths` are the levels' channels, coarsest first."""
        super().__init__()
        self.widths, self.origin, channels = tuple(widths), origin, origin.shape[0]
        self.levels = nn.ModuleList(
            nn.Sequential(*_layer(coarser + _NOISES, width), *_layer(width, width))
            for coarser, width in pairwise((0, *widths))
        )
        self.output = nn.utils.skip_init(nn.Conv2d, widths[-1], channels, 1)
        self.register_buffer("colours", torch.empty(channels, channels, device="cpu"))
        for name in ("mean", "lower", "upper"):
            self.register_buffer(name, torch.empty(1, channels, 1, 1, device="cpu"))

    @torch.no_grad()
    def sample(self, size: tuple[int, int] | None = None, *, seed: int = 0) -> Tensor:
        """Draw a new texture. It tiles if both sides are multiples of 16.

        Args:
            size: (height, width); by default the exemplar's.
            seed: Of its noise.

        Returns:
            (1, channels, height, width), in the exemplar's units.

        Raises:
            InputError: The size or the seed is wrong.
        """
        size = output_size(self.origin.shape[1:] if size is None else size)
        random = torch.Generator().manual_seed(whole_number("seed", seed, least=0))
        self.eval()
        return self._draw(1, size, random).clamp(self.lower, self.upper)

    def _initialize(self, random: torch.Generator) -> None:
        for module in self.modules():
            if isinstance(module, nn.Conv2d):
                nn.init.kaiming_normal_(module.weight, _SLOPE, generator=random)
        self.output.weight.data *= 0.5
        self.output.bias.data.zero_()

    @torch.no_grad()
    def _fix_norms(self, size: tuple[int, int], random: torch.Generator) -> None:
        """From now on, normalize by the mean statistics of some fresh textures."""
        for module in self.modules():
            if isinstance(module, nn.BatchNorm2d):
                module.reset_running_stats()
        for _ in range(_CALIBRATION):
            self._draw(1, size, random)
        self.eval()

    def _draw(self, batch: int, size: tuple[int, int], random: torch.Generator) -> Tensor:
        """Differentiable, and not yet held to the range."""
        stride = 2 ** (len(self.widths) - 1)
        cells = [-(-side // stride) for side in size]
        noises = [
            torch.randn(
                (batch, cells[0] << level, cells[1] << level, _NOISES),
                generator=random,
                dtype=torch.float32,
                device="cpu",
            )
            * (_FINE_NOISE if level else 1)
            for level in range(len(self.widths))
        ]
        step = max(_PIECE // stride, 1)
        rows, columns = ([range(n)[i : i + step] for i in range(0, n, step)] for n in cells)
        image = self.mean.new_empty(batch, len(self.colours), *noises[-1].shape[1:3])
        for spans in product(rows, columns):
            down, across = (slice(span.start * stride, span.stop * stride) for span in spans)
            windows = [_window(noise, spans, level) for level, noise in enumerate(noises)]
            image[..., down, across] = self._render([window.to(self.mean) for window in windows])
        return image[..., : size[0], : size[1]]

    def _render(self, noises: Sequence[Tensor]) -> Tensor:
        coarsest, *finer = self.levels
        features = coarsest(noises[0])
        for level, noise in zip(finer, noises[1:], strict=True):
            features = level(torch.cat([_doubled(features), noise], dim=1))
        margin = _MARGIN - 2
        white = self.output(features)[..., margin:-margin, margin:-margin]
        return torch.einsum("ij,bjhw->bihw", self.colours, white) + self.mean


def _layer(inputs: int, outputs: int) -> tuple[nn.Module, ...]:
    return (
        nn.utils.skip_init(nn.Conv2d, inputs, outputs, 3, bias=False),
        nn.BatchNorm2d(outputs, momentum=None, device="cpu"),
        nn.LeakyReLU(_SLOPE, inplace=True),
    )


def _window(noise: Tensor, spans: Sequence[range], level: int) -> Tensor:
    """Those coarsest cells of (batch, rows, columns, channels) periodic noise, and a margin."""
    for axis, span in enumerate(spans, start=1):
        places = torch.arange(
            (span.start << level) - _MARGIN, (span.stop << level) + _MARGIN, device="cpu"
        )
        noise = noise.index_select(axis, places % noise.shape[axis])
    return noise.permute(0, 3, 1, 2)


def _doubled(planes: Tensor) -> Tensor:
    """Bilinear, without the outermost pixels, which would need neighbours that are not there."""
    channels = planes.shape[1]
    kernels = _bilinear(channels, like=planes)
    return conv_transpose2d(planes, kernels, stride=2, padding=2, groups=channels)


@cached_constant
def _bilinear(channels: int) -> Doubles:
    taps = np.array([0.25, 0.75, 0.75, 0.25])
    return np.tile(np.outer(taps, taps), (channels, 1, 1, 1))
