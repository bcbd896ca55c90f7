"""One term of a loss, holding the exemplar's side as buffers, so that `Loss.to` moves them."""

import math
from abc import ABC, abstractmethod
from copy import deepcopy

import torch
from torch import Tensor, nn

from statreg.composer.measuring import Measurement, checked_shapes, selected_clouds
from statreg.distances import L2, SlicedWasserstein
from statreg.errors import InputError
from statreg.protocol import CloudFamily, Distance, Shape, Values, has_state
from statreg.recipe import Term
from statreg.registry import mend


class Goal(nn.Module, ABC):
    """A term and its scales. Calling it with a generator advances its distance."""

    values: Values
    scales: Tensor
    distances: list[Distance]

    def __init__(self, term: Term, measurement: Measurement, shape: Shape) -> None:
        super().__init__()
        self.term = term
        self.family, self._places = term.family, term.entries
        """What is evaluated, and where the term's entries stand in it."""
        if term.entries is not None:
            self.family, self._places = term.family.restricted_to(shape, term.entries)
        self.register_buffer("scales", measurement.scales)
        self._checked_shapes: set[torch.Size] = set()

    def check(self, values: Values, images: Tensor) -> None:
        """That `family` computed the right shape, the first time that images have theirs."""
        if images.shape not in self._checked_shapes:
            checked_shapes(values, self.family, "compute", images)
            self._checked_shapes.add(images.shape)

    @abstractmethod
    def select(self, values: Values) -> Values:
        """The term's part of what `family` computed."""

    @abstractmethod
    def error(self, values: Values) -> float:
        """Of that part, as `Loss.errors` defines it."""

    def residuals(self, values: Values) -> Tensor:
        term = self.term
        if not isinstance(term.distance, L2):
            raise InputError(
                f"{term.name} has the distance {term.distance.name!r}, which is not a sum of "
                "squares. Use the distance l2, or the solver lbfgs."
            )
        units = self.scales if term.distance.scaled else 1
        return (values - self.values) * (math.sqrt(term.clause.spec.weight) / units)


def goal_of(term: Term, measurement: Measurement, shape: Shape) -> Goal:
    return (_Clouds if isinstance(term.family, CloudFamily) else _Vector)(term, measurement, shape)


class _Vector(Goal):
    entries: Tensor | None

    def __init__(self, term: Term, measurement: Measurement, shape: Shape) -> None:
        super().__init__(term, measurement, shape)
        device = measurement.values.device
        entries = None if self._places is None else torch.tensor(self._places, device=device)
        self.register_buffer("values", measurement.values)
        self.register_buffer("entries", entries)
        self.distances = [_own(term.distance)]

    def select(self, values: Tensor) -> Tensor:
        return values if self.entries is None else values.index_select(1, self.entries)

    def forward(self, values: Tensor, generator: torch.Generator | None) -> Tensor:
        (distance,), target = self.distances, self.values
        if distance.scaled:
            values, target = values / self.scales, target / self.scales
        return _compare(distance, values, target, generator)

    def error(self, values: Tensor) -> float:
        return ((values - self.values) / self.scales).square().mean().sqrt().item()


class _Clouds(Goal):
    """The targets are large, so they are kept in the units that the distance sees."""

    def __init__(self, term: Term, measurement: Measurement, shape: Shape) -> None:
        super().__init__(term, measurement, shape)
        self.distances = [_own(term.distance) for _ in measurement.values]
        for number, cloud in enumerate(self._in_units(measurement.values)):
            self.register_buffer(f"cloud{number}", cloud)

    @property
    def values(self) -> tuple[Tensor, ...]:
        units = self.scales[0] if self.term.distance.scaled else torch.ones_like(self.scales[0])
        return tuple(cloud * unit for cloud, unit in zip(self._targets(), units, strict=True))

    def select(self, values: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
        return selected_clouds(self._places, values)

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
        if not self.term.distance.scaled:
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
