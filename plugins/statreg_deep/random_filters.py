"""One layer of random filters of many sizes, as in appendix A of the ALPHA paper."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor
from torch.nn.functional import conv2d

from statreg import InputError, Labels, Representation, SharedFamily, Windows
from statreg.transforms import cached_constant, constant_like, wrap_pad
from statreg_deep.gram import gram_entries, gram_scales, pooled_gram_entries, triangle_size

_LARGEST_DIRECT = 11  # Above this size, the Fourier transform is the cheaper way.


@dataclass(frozen=True)
class RandomFilterGram(SharedFamily):
    """The Gram matrix of rectified random filters, all sizes together."""

    name = "rf.gram"
    traits = frozenset({"shift_invariant"})

    sizes: Annotated[tuple[Annotated[int, Field(ge=1, le=255)], ...], Field(min_length=1)] = (
        *(3, 5, 7, 11, 15, 23, 37, 55),
    )
    filters: Annotated[int, Field(ge=1, le=4096)] = 128
    """Of each size."""
    seed: Annotated[int, Field(ge=0)] = 0
    mean: tuple[float, ...] | None = None
    """The colour that is subtracted first. A recipe takes the exemplar's mean."""

    def __post_init__(self) -> None:
        if len(set(self.sizes)) < len(self.sizes):
            raise ValueError(f"'sizes' should all differ, not {list(self.sizes)}.")

    @property
    def representation(self) -> "_Responses":
        return _Responses(self)

    def count(self, shape: tuple[int, int, int]) -> int:
        if self.mean is not None and len(self.mean) != shape[-3]:
            raise InputError(f"'mean' needs one number for each of the {shape[-3]} channels.")
        return triangle_size(len(self.sizes) * self.filters)

    def labels(self, shape: tuple[int, int, int]) -> Labels:
        pairs = np.triu_indices(len(self.sizes) * self.filters)
        (size, size2), (number, number2) = np.divmod(pairs, self.filters)
        sizes = np.array(self.sizes)
        return Labels(size=sizes[size], filter=number, size2=sizes[size2], filter2=number2)

    def anchor_mask(self, shape: tuple[int, int, int]) -> NDArray[np.bool_]:
        columns = self.labels(shape).columns
        return (columns["size"] == columns["size2"]) & (columns["filter"] == columns["filter2"])

    def constants(self, image: Tensor) -> Tensor:
        if self.mean is None:
            return image.mean((2, 3))
        return constant_like(self.mean, image).repeat(len(image), 1)

    def bind(self, constants: Tensor) -> "RandomFilterGram":
        return replace(self, mean=tuple(constants.tolist()))

    def reduce(self, responses: Tensor) -> Tensor:
        return gram_entries(responses)

    def reduce_pooled(self, responses: Tensor, windows: Windows) -> Tensor:
        return pooled_gram_entries(responses, windows, reach=max(self.sizes) / 2)

    def reduce_scale(self, responses: Tensor) -> Tensor:
        return gram_scales(responses)


@dataclass(frozen=True)
class _Responses(Representation):
    """(batch, positions, filters), from periodic convolutions."""

    family: RandomFilterGram

    def compute(self, image: Tensor) -> Tensor:
        centred = image - self.family.constants(image)[..., None, None]
        spectrum = torch.fft.rfft2(centred)
        grid, responses = image.shape[2:], []
        for size in self.family.sizes:
            bank = size, self.family.filters, image.shape[1], self.family.seed
            if size <= _LARGEST_DIRECT:
                margins = size // 2, (size - 1) // 2
                padded = wrap_pad(centred, margins, margins)
                responses.append(conv2d(padded, _filters(*bank, like=image)))
            else:
                products = _spectra(*bank, *grid, like=image) * spectrum[:, None]
                responses.append(torch.fft.irfft2(products.sum(2), grid))
        return torch.cat(responses, dim=1).relu_().flatten(2).mT


def glorot_filters(size: int, count: int, colours: int, seed: int) -> NDArray[np.float64]:
    """(count, colours, size, size), uniform with the variance 2 / (inputs + outputs)."""
    bound = np.sqrt(6 / ((colours + count) * size**2))
    return np.random.default_rng([seed, size]).uniform(-bound, bound, (count, colours, size, size))


def _transfer_functions(
    size: int, count: int, colours: int, seed: int, height: int, width: int
) -> NDArray[Any]:
    offsets = np.arange(size) - size // 2
    rows, columns = (
        np.exp(2j * np.pi * np.outer(frequencies, offsets))
        for frequencies in (np.fft.fftfreq(height), np.fft.rfftfreq(width))
    )
    return rows @ glorot_filters(size, count, colours, seed) @ columns.T


_filters = cached_constant(glorot_filters)
_spectra = cached_constant(_transfer_functions, keep=8)
