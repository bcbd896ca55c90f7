"""Each kind of network, as Gram matrices and as point clouds."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from statreg import CloudFamily, Family, Labels, Shape, SharedFamily, Windows
from statreg_deep.activations import check_channels
from statreg_deep.architectures import Architecture, Inception, Timm, Vgg
from statreg_deep.gram import gram_entries, gram_scales, grid_of, pooled_gram_entries, triangle_size

Places = NDArray[np.int64]


class _Gram(Architecture, SharedFamily):
    def count(self, shape: Shape) -> int:
        check_channels(shape[-3])
        return sum(map(triangle_size, self.widths))

    def labels(self, shape: Shape) -> Labels:
        first, second = np.concatenate([np.triu_indices(width) for width in self.widths], axis=1)
        layer = np.repeat(list(self.modules), [triangle_size(width) for width in self.widths])
        return Labels(layer=layer, channel=first, channel2=second)

    def reduce(self, outputs: dict[str, Tensor]) -> Tensor:
        return torch.cat([gram_entries(outputs[name]) for name in self.modules.values()], dim=1)

    def reduce_pooled(self, outputs: dict[str, Tensor], windows: Windows) -> Tensor:
        layers = [outputs[name] for name in self.modules.values()]
        return torch.cat([pooled_gram_entries(points, windows) for points in layers], dim=2)

    def reduce_scale(self, outputs: dict[str, Tensor]) -> Tensor:
        return torch.cat([gram_scales(outputs[name]) for name in self.modules.values()], dim=1)

    def anchor_mask(self, shape: Shape) -> NDArray[np.bool_]:
        columns = self.labels(shape).columns
        return columns["channel"] == columns["channel2"]

    def restricted_to(self, shape: Shape, entries: Places) -> tuple[Family, Places]:
        return _of_layers(self, self.labels(shape), entries)


@dataclass(frozen=True)
class _Features(Architecture, CloudFamily, SharedFamily):
    margin: Annotated[int, Field(ge=0)] = field(default=0, kw_only=True)
    """Samples along each edge of a layer, which an exemplar does not offer as targets."""

    def inner(self, shape: Shape) -> list[NDArray[np.bool_] | None]:
        if not self.margin:
            return list(super().inner(shape))
        masks = [np.zeros(grid_of(points, shape[1:]), bool) for points, _ in self.clouds(shape)]
        for mask in masks:
            mask[self.margin : -self.margin, self.margin : -self.margin] = True
        return [mask.ravel() for mask in masks]

    def clouds(self, shape: Shape) -> list[tuple[int, int]]:
        check_channels(shape[-3])
        shapes = self.representation.shapes(*shape[-2:])
        return [shapes[name] for name in self.modules.values()]

    def cloud_labels(self, shape: Shape) -> Labels:
        return Labels(layer=list(self.modules))

    def reduce(self, outputs: dict[str, Tensor]) -> tuple[Tensor, ...]:
        return tuple(outputs[name] for name in self.modules.values())

    def restricted_to(self, shape: Shape, entries: Places) -> tuple[Family, Places]:
        return _of_layers(self, self.cloud_labels(shape), entries)


def _of_layers(family: Any, labels: Labels, entries: Places) -> tuple[Family, Places]:
    """Without the layers that none of the entries is of, so that the pass can end earlier."""
    layers = labels.columns["layer"]
    needed = tuple(dict.fromkeys(layers[entries].tolist()))
    kept = np.flatnonzero(np.isin(layers, needed))
    return replace(family, layers=needed), np.searchsorted(kept, entries)


class VggGram(Vgg, _Gram):
    """The Gram matrices of the layers of VGG-19 or VGG-16."""

    name = "vgg.gram"


@dataclass(frozen=True)
class VggFeatures(Vgg, _Features):
    """VGG's features at every position, a cloud for each layer."""

    name = "vgg.features"


class InceptionGram(Inception, _Gram):
    """The Gram matrices of Inception v3's layers."""

    name = "inception.gram"


@dataclass(frozen=True)
class InceptionFeatures(Inception, _Features):
    """Inception v3's features at every position, a cloud for each layer."""

    name = "inception.features"


class TimmGram(Timm, _Gram):
    """The Gram matrices of any layers of any timm network."""

    name = "timm.gram"


@dataclass(frozen=True)
class TimmFeatures(Timm, _Features):
    """The features of any timm network at every position, a cloud for each layer."""

    name = "timm.features"


FAMILIES = (VggGram, VggFeatures, InceptionGram, InceptionFeatures, TimmGram, TimmFeatures)
