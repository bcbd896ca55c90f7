"""One term of a loss: its target as buffers, which `Loss.to` moves, and its distance's state."""

from copy import deepcopy
from dataclasses import replace

import torch
from torch import Tensor, nn

from statreg.composer.squares import L2, Apart
from statreg.composer.transport import SlicedWasserstein
from statreg.errors import InputError
from statreg.images import shape_of
from statreg.protocol import (
    Distance,
    Family,
    RepresentationCache,
    Shape,
    Target,
    Values,
    form_of,
    has_state,
    repair_hint,
    values_of,
)


class LossTerm(nn.Module):
    """Each cloud, of each image of a batch, has a distance of its own. A vector counts as one."""

    values: Tensor
    scales: Tensor
    entries: Tensor | None

    def __init__(self, target: Target, shape: Shape) -> None:
        super().__init__()
        self.name, self.family, self.distance = target.name, target.family, target.distance
        self._target, self.constants = replace(target, values=None), target.constants
        self.evaluated, self._places = target.family, target.entries
        """The family, or a cheaper one, and where the term's entries stand in that."""
        if target.entries is not None:
            self.evaluated, self._places = target.family.restricted_to(shape, target.entries)
        self._form, self._checked_shapes = form_of(self.evaluated), set[torch.Size]()
        self.register_buffer("scales", target.scales)
        parts = self._in_units(target.values)
        self.distances = [
            deepcopy(self.distance) if has_state(self.distance) else self.distance for _ in parts
        ]
        """Those of the first image."""
        self._by_place = [self.distances]
        if self._form.is_vector:
            places = (
                None
                if self._places is None
                else torch.tensor(self._places, device=self.scales.device)
            )
            self.register_buffer("values", target.values)
            self.register_buffer("entries", places)
        else:  # They are large, so they are kept in the units that the distance sees.
            for number, cloud in enumerate(parts):
                self.register_buffer(f"cloud{number}", cloud)

    @property
    def target(self) -> Target:
        """In the precision and on the device that the loss now has."""
        if self._form.is_vector:
            return replace(self._target, values=self.values, scales=self.scales)
        units = self.scales[0] if self.distance.scaled else torch.ones_like(self.scales[0])
        clouds = tuple(cloud * unit for cloud, unit in zip(self._targets(), units, strict=True))
        return replace(self._target, values=clouds, scales=self.scales)

    @property
    def units(self) -> Tensor:
        """Of the errors whose squares its distance sums."""
        if not isinstance(self.distance, L2):
            raise InputError(
                f"{self.name} has the distance {self.distance.name!r}, which is not a sum of "
                "squares. Use the distance l2, or the solver lbfgs."
            )
        return self.scales if self.distance.scaled else torch.ones_like(self.scales)

    def measure(
        self, cache: RepresentationCache, family: Family | None = None, *, inner: bool = False
    ) -> Values:
        """Its entries, of the cache's images. Their shapes are checked once for each size.

        `family` is its own, bound to other constants.
        """
        values, images = values_of(family or self.evaluated, cache), cache.image
        if images.shape not in self._checked_shapes:
            self._form.checked(values, images)
            self._checked_shapes.add(images.shape)
        if self._form.is_vector:
            return values if self.entries is None else values.index_select(1, self.entries)
        values = self._form.inner(values, shape_of(images)) if inner else values
        return self._form.select(values, self._places)

    def each(self, values: Values) -> list[Values]:
        """Those of each image, as a batch of one."""
        if self._form.is_vector:
            return list(values.split(1))
        return list(zip(*(cloud.split(1) for cloud in values), strict=True))

    def make_room(self, images: int) -> None:
        """A new place in the batch starts from the state of the first."""
        self._by_place += [deepcopy(self.distances) for _ in range(len(self._by_place), images)]

    def compare(
        self, values: Values, generator: torch.Generator | None = None, place: int = 0
    ) -> Tensor:
        """(batch,), before the weight. With a generator, the distances of that place advance."""
        results = []
        for distance, own, target in zip(
            self._by_place[place], self._in_units(values), self._targets(), strict=True
        ):
            target = target if self._form.is_vector else target.to(own.dtype)
            result = (
                distance.advance(own, target, generator) if generator else distance(own, target)
            )
            results.append(_checked(result, len(own), distance))
        return results[0].flatten() if self._form.is_vector else torch.stack(results).sum(0)

    def error(self, values: Values) -> float:
        """The root mean square difference from the target, in units of the scale."""
        if self._form.is_vector:
            return ((values - self.values) / self.scales).square().mean().sqrt().item()
        rows = zip(values, self.target.values, self.scales[0], strict=True)
        gaps = [
            SlicedWasserstein()(own / unit, target.to(own.dtype) / unit)
            for own, target, unit in rows
        ]
        return torch.stack(gaps).mean().sqrt().item()

    def residuals(self, values: Values) -> Tensor:
        units = self.units
        errors = (values - self.values) / units
        errors = self.distance.residuals(errors) if isinstance(self.distance, Apart) else errors
        return errors * self._target.weight**0.5

    def _targets(self) -> list[Tensor]:
        if self._form.is_vector:
            return self._in_units(self.values)
        return [self.get_buffer(f"cloud{number}") for number in range(len(self.distances))]

    def _in_units(self, values: Values) -> list[Tensor]:
        parts, units = (
            ([values], [self.scales]) if self._form.is_vector else (values, self.scales[0])
        )
        if not self.distance.scaled:
            return list(parts)
        return [part / unit for part, unit in zip(parts, units, strict=True)]


def _checked(result: object, batch: int, distance: Distance) -> Tensor:
    if isinstance(result, Tensor) and result.ndim and result.numel() in (1, batch):
        return result
    got = f"shape {tuple(result.shape)}" if isinstance(result, Tensor) else repr(result)
    raise InputError(
        f"the distance {distance.name} returned {got:.40}, but a tensor of shape ({batch},) is "
        f"due. {repair_hint(distance)}"
    )
