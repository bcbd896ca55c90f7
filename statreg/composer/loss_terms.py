"""One term of a loss: its target as buffers, which `Loss.to` moves, and its distance's state."""

import math
from abc import ABC, abstractmethod
from copy import deepcopy

import torch
from torch import Tensor, nn

from statreg.distances import L2, Apart, SlicedWasserstein
from statreg.errors import InputError
from statreg.protocol import (
    Distance,
    RepresentationCache,
    Shape,
    Target,
    Values,
    form_of,
    has_state,
    mend,
    shape_of,
    values_of,
)


class LossTerm(nn.Module, ABC):
    """Calling it compares values with the target's. With a generator, its distance advances."""

    values: Values
    scales: Tensor
    distances: list[Distance]

    def __init__(self, target: Target, shape: Shape) -> None:
        super().__init__()
        self.name, self.weight, self.distance = target.name, target.weight, target.distance
        self.family, self._entries, self._channels = target.family, target.entries, target.channels
        self.evaluated, self._places = target.family, target.entries
        """The family, or a cheaper one, and where the term's entries stand in that."""
        if target.entries is not None:
            self.evaluated, self._places = target.family.restricted_to(shape, target.entries)
        self._form = form_of(self.evaluated)
        self.register_buffer("scales", target.scales)
        self._checked_shapes: set[torch.Size] = set()

    @property
    def target(self) -> Target:
        """In the precision and on the device that the loss now has."""
        return Target(
            *(self.name, self.family, self._channels, self._entries),
            *(self.values, self.scales, self.weight, self.distance),
        )

    def measure(self, cache: RepresentationCache, *, inner: bool = False) -> Values:
        """Its entries, of the cache's images. Their shapes are checked once for each size."""
        values, images = values_of(self.evaluated, cache), cache.image
        if images.shape not in self._checked_shapes:
            self._form.checked(values, images)
            self._checked_shapes.add(images.shape)
        return self._select(self._form.inner(values, shape_of(images)) if inner else values)

    @abstractmethod
    def error(self, values: Values) -> float:
        """As `Loss.errors` defines it."""

    def residuals(self, values: Values, gain: float = 1) -> Tensor:
        if not isinstance(self.distance, L2):
            raise InputError(
                f"{self.name} has the distance {self.distance.name!r}, which is not a sum of "
                "squares. Use the distance l2, or the solver lbfgs."
            )
        units = self.scales if self.distance.scaled else 1
        if isinstance(self.distance, Apart):
            apart = self.distance.residuals((values - self.values) / units)
            return apart * math.sqrt(gain * self.weight)
        return (values - self.values) * (math.sqrt(gain * self.weight) / units)

    def _select(self, values: Values) -> Values:
        return self._form.select(values, self._places)


def loss_term(target: Target, shape: Shape) -> LossTerm:
    return (_VectorTerm if form_of(target.family).is_vector else _CloudTerm)(target, shape)


class _VectorTerm(LossTerm):
    entries: Tensor | None

    def __init__(self, target: Target, shape: Shape) -> None:
        super().__init__(target, shape)
        device = target.values.device
        entries = None if self._places is None else torch.tensor(self._places, device=device)
        self.register_buffer("values", target.values)
        self.register_buffer("entries", entries)
        self.distances = [_own(target.distance)]

    def _select(self, values: Tensor) -> Tensor:
        return values if self.entries is None else values.index_select(1, self.entries)

    def forward(self, values: Tensor, generator: torch.Generator | None) -> Tensor:
        (distance,), target = self.distances, self.values
        if distance.scaled:
            values, target = values / self.scales, target / self.scales
        return _compare(distance, values, target, generator)

    def error(self, values: Tensor) -> float:
        return ((values - self.values) / self.scales).square().mean().sqrt().item()


class _CloudTerm(LossTerm):
    """The targets are large, so they are kept in the units that the distance sees."""

    def __init__(self, target: Target, shape: Shape) -> None:
        super().__init__(target, shape)
        self.distances = [_own(target.distance) for _ in target.values]
        for number, cloud in enumerate(self._in_units(target.values)):
            self.register_buffer(f"cloud{number}", cloud)

    @property
    def values(self) -> tuple[Tensor, ...]:
        units = self.scales[0] if self.distance.scaled else torch.ones_like(self.scales[0])
        return tuple(cloud * unit for cloud, unit in zip(self._targets(), units, strict=True))

    def forward(self, values: tuple[Tensor, ...], generator: torch.Generator | None) -> Tensor:
        targets = [target.to(values[0].dtype) for target in self._targets()]
        rows = zip(self.distances, self._in_units(values), targets, strict=True)
        return torch.stack([_compare(*row, generator) for row in rows]).sum(0)

    def error(self, values: tuple[Tensor, ...]) -> float:
        rows = zip(values, self.values, self.scales[0], strict=True)
        gaps = [
            SlicedWasserstein()(own / scale, target.to(own.dtype) / scale)
            for own, target, scale in rows
        ]
        return torch.stack(gaps).mean().sqrt().item()

    def _targets(self) -> list[Tensor]:
        return [self.get_buffer(f"cloud{number}") for number in range(len(self.distances))]

    def _in_units(self, clouds: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
        if not self.distance.scaled:
            return clouds
        return tuple(cloud / scale for cloud, scale in zip(clouds, self.scales[0], strict=True))


def _own(distance: Distance) -> Distance:
    return deepcopy(distance) if has_state(distance) else distance


def _compare(
    distance: Distance, values: Tensor, target: Tensor, generator: torch.Generator | None
) -> Tensor:
    if generator is None:
        result = distance(values, target)
    else:
        result = distance.advance(values, target, generator)
    if not (isinstance(result, Tensor) and result.ndim and result.numel() in (1, len(values))):
        got = f"shape {tuple(result.shape)}" if isinstance(result, Tensor) else repr(result)
        raise InputError(
            f"the distance {distance.name} returned {got:.40}, but a tensor of shape "
            f"({len(values)},) is due. {mend(distance)}"
        )
    return result
