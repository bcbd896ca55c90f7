"""The parameters of each kind of network, and its layers by the names that the papers use."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field

from statreg import InputError
from statreg_deep.activations import Activations, Padding, Pooling, check_layers, stages
from statreg_deep.weights import skeleton

Layers = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda names: [names] if isinstance(names, str) else names),
    Field(min_length=1),
]


class Architecture:
    """Some layers of a network."""

    @property
    @abstractmethod
    def modules(self) -> dict[str, str]:
        """{layer: the name of its module}, in the order asked for."""

    @property
    @abstractmethod
    def representation(self) -> Activations: ...

    @property
    @abstractmethod
    def widths(self) -> list[int]:
        """Each layer's number of channels."""


class _Tabled(Architecture):
    """A network whose layers are listed here, so that counting its Gram entries needs no timm."""

    layers: tuple[str, ...]

    @property
    @abstractmethod
    def timm_name(self) -> str: ...

    @property
    @abstractmethod
    def table(self) -> Mapping[str, tuple[str, int]]:
        """{layer: (its module, its channels)}"""

    def __post_init__(self) -> None:
        check_layers(self.timm_name, self.layers, self.table, self.table)

    @property
    def modules(self) -> dict[str, str]:
        return {layer: self.table[layer][0] for layer in self.layers}

    @property
    def widths(self) -> list[int]:
        return [self.table[layer][1] for layer in self.modules]


@cache
def _vgg_table(deeper: int) -> dict[str, tuple[str, int]]:
    """With so many convolutions in each of the last three blocks, read after their rectifier."""
    table, index = {}, 0
    for block, width in enumerate([64, 128, 256, 512, 512], start=1):
        depth = 2 if block < 3 else deeper
        for number in range(1, depth + 1):
            table[f"conv{block}_{number}"] = f"features.{index + 2 * number - 1}", width
        table[f"pool{block}"] = f"features.{index + 2 * depth}", width
        index += 2 * depth + 1
    return table


@dataclass(frozen=True)
class Vgg(_Tabled):
    layers: Layers = ("conv1_1", "pool1", "pool2", "pool3", "pool4")
    weights: Path | None = None
    padding: Padding = "zeros"
    pooling: Pooling = "average"
    network: Literal["vgg19", "vgg16"] = "vgg19"

    @property
    def timm_name(self) -> str:
        return f"{self.network}.tv_in1k"

    @property
    def table(self) -> Mapping[str, tuple[str, int]]:
        return _vgg_table(4 if self.network == "vgg19" else 3)

    @property
    def representation(self) -> Activations:
        modules = frozenset(self.modules.values())
        return Activations(self.timm_name, self.weights, self.padding, self.pooling, modules)


_INCEPTION_WIDTHS = {
    "Conv2d_1a_3x3": 32,
    "Conv2d_2a_3x3": 32,
    "Conv2d_2b_3x3": 64,
    "Conv2d_3b_1x1": 80,
    "Conv2d_4a_3x3": 192,
    "Mixed_5b": 256,
    "Mixed_5c": 288,
    "Mixed_5d": 288,
    **{f"Mixed_6{letter}": 768 for letter in "abcde"},
    "Mixed_7a": 1280,
    "Mixed_7b": 2048,
    "Mixed_7c": 2048,
}


@dataclass(frozen=True)
class Inception(_Tabled):
    timm_name: ClassVar[str] = "inception_v3.tv_in1k"
    table: ClassVar = {name: (name, width) for name, width in _INCEPTION_WIDTHS.items()}

    layers: Layers = ("Mixed_5d", "Mixed_6e", "Mixed_7c")
    weights: Path | None = None
    padding: Padding = "zeros"

    @property
    def representation(self) -> Activations:
        return Activations(
            self.timm_name, self.weights, self.padding, "max", frozenset(self.layers)
        )


@dataclass(frozen=True)
class Timm(Architecture):
    network: str = "resnet18.a1_in1k"
    layers: Layers | None = None
    """Names of modules; by default the ends of the first four stages."""
    weights: Path | None = None
    padding: Padding = "zeros"
    pooling: Pooling = "max"

    @property
    def modules(self) -> dict[str, str]:
        if layers := self.layers or stages(self.network)[:4]:
            return {layer: layer for layer in layers}
        raise InputError(
            f"timm does not say where the stages of {self.network} end. Give 'layers', with names "
            "from the model's named_modules()."
        )

    @property
    def representation(self) -> Activations:
        modules = frozenset(self.modules)
        return Activations(self.network, self.weights, self.padding, self.pooling, modules)

    @property
    def widths(self) -> list[int]:
        shapes = self.representation.shapes(
            *skeleton(self.network).pretrained_cfg["input_size"][1:]
        )
        return [shapes[layer][1] for layer in self.modules]
