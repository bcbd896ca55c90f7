"""The two forms of a family's values, a vector and point clouds, behind one set of methods.

A *part* is what has a label and a scale, and what `select` chooses: an entry, or a cloud.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.errors import InputError
from statreg.images import shape_of
from statreg.protocol.clouds import CloudFamily
from statreg.protocol.evaluation import shaped
from statreg.protocol.family import Family, Shape, Values
from statreg.protocol.labels import Labels
from statreg.protocol.plugin_errors import repair_hint
from statreg.protocol.summary import Summary

Parts = NDArray[np.int64] | None
"""Their numbers, or None for all."""


def form_of(family: Family) -> "Form":
    return _Clouds(family) if isinstance(family, CloudFamily) else Form(family)


@dataclass(frozen=True)
class Form:
    """That of a vector."""

    family: Family

    is_vector: ClassVar[bool] = True
    noun: ClassVar[str] = "a vector"
    labelled_by: ClassVar[str] = "labels"
    """The family's method that labels the parts."""

    @property
    def distance(self) -> str:
        """For a term that names none."""
        return "l2"

    def part_sizes(self, shape: Shape) -> NDArray[np.int64]:
        """How many numbers each part has."""
        return np.broadcast_to(np.int64(1), self.family.count(shape))

    def check_comparable(self, exemplar: Shape, other: Shape) -> None:
        """Raise unless the values of images of the two shapes can be compared."""
        if exemplar[1:] != other[1:] and self.family._needs_one_size():
            raise InputError(
                f"{self.family.name} is pooled, and so compares images place by place, but one is "
                f"{exemplar[2]}x{exemplar[1]} px and another {other[2]}x{other[1]}. Give them one "
                "size.",
                options=["size", "crop", "resize"],
            )
        if (count := self.family.count(other)) != (expected := self.family.count(exemplar)):
            raise InputError(
                f"{self.family.name} has {count} entries at {other[2]}x{other[1]} but {expected} "
                "on the exemplar. Use the exemplar's size with this family."
            )

    def checked(self, values: object, images: Tensor) -> list[Tensor]:
        """The tensors that `compute` returned, which must have the shapes that it promises."""
        due = len(images), self.family.count(shape_of(images))
        return [shaped(values, due, self.family, "compute")]

    def select(self, values: Values, parts: Parts) -> Values:
        return values if parts is None else values[:, parts]

    def inner(self, values: Values, shape: Shape) -> Values:
        """What an exemplar offers as a target."""
        return values

    def as_vector(self) -> Family:
        """The family itself, or its summary."""
        return self.family

    def vector_entries(self, shape: Shape, parts: NDArray[np.int64]) -> NDArray[np.int64]:
        """The entries of `as_vector` that stand for these parts."""
        return parts

    def part_count(self, shape: Shape) -> int:
        return len(self.part_sizes(shape))

    def count(self, shape: Shape, parts: Parts) -> int:
        """Of the numbers in these parts."""
        if parts is None:
            return self.family.count(shape)
        return int(self.part_sizes(shape)[parts].sum())

    def labels(self, shape: Shape) -> Labels:
        """One for each part."""
        count, labels = self.part_count(shape), getattr(self.family, self.labelled_by)(shape)
        if not isinstance(labels, Labels) or len(labels) != count:
            raise InputError(
                f"{self.family.name}: {self.labelled_by} must return statreg.Labels with {count} "
                f"entries, as count says, not {labels!r:.60}. {repair_hint(self.family)}"
            )
        return labels


@dataclass(frozen=True)
class _Clouds(Form):
    family: CloudFamily

    is_vector, noun, labelled_by = False, "point clouds", "cloud_labels"

    @property
    def distance(self) -> str:
        return self.family.distance

    def part_sizes(self, shape: Shape) -> NDArray[np.int64]:
        return np.array([points * each for points, each in self.family.clouds(shape)], np.int64)

    def check_comparable(self, exemplar: Shape, other: Shape) -> None:
        self.family.clouds(other)

    def checked(self, values: object, images: Tensor) -> list[Tensor]:
        family, sizes = self.family, self.family.clouds(shape_of(images))
        if not isinstance(values, tuple | list) or len(values) != len(sizes):
            raise InputError(
                f"{family.name}: compute must return a tuple of {len(sizes)} tensors, as clouds "
                f"says. {repair_hint(family)}"
            )
        pairs = zip(values, sizes, strict=True)
        return [shaped(cloud, (len(images), *size), family, "compute") for cloud, size in pairs]

    def select(self, values: Sequence[Tensor], parts: Parts) -> tuple[Tensor, ...]:
        return tuple(values if parts is None else (values[number] for number in parts))

    def inner(self, values: Sequence[Tensor], shape: Shape) -> list[Tensor]:
        """Of each cloud, unless too few points are left to stand for it."""
        return [
            cloud
            if mask is None or mask.mean() < 1 / 4
            else cloud[:, torch.tensor(mask, device="cpu")]
            for cloud, mask in zip(values, self.family.inner(shape), strict=True)
        ]

    def as_vector(self) -> Summary:
        return Summary(self.family)

    def vector_entries(self, shape: Shape, parts: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.flatnonzero(np.isin(self.as_vector().owners(shape), parts))
