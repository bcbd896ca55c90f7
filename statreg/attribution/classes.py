"""Telling classes of images apart: an image goes to the class whose mean code is nearest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, one_hot

from statreg.attribution.contrastive import TEMPERATURE
from statreg.attribution.features import LEAST_RELIABILITY
from statreg.attribution.results import Classification
from statreg.attribution.rows import Rows
from statreg.attribution.shapley import Doubles


@dataclass(frozen=True, eq=False)
class Classes:
    """The class of each row of a table, and which rows are trained on."""

    names: list[str]
    labels: Tensor
    training: range
    held_out: range

    def loss(self, codes: Tensor, images: Sequence[int]) -> Tensor:
        """The cross entropy of each crop's class, by its distances from the batch's class means.

        `codes` is (images, crops, dimensions). They are scaled to unit length on average, so that
        the temperature means what it does in InfoNCE.
        """
        labels = self.labels[images].unique(return_inverse=True)[1].repeat_interleave(len(codes[0]))
        points = codes.flatten(0, 1)
        points = points / points.square().sum(1).mean().clamp(min=1e-30).sqrt()
        members = one_hot(labels).to(points)
        means = members.T @ points / members.sum(0)[:, None]
        return cross_entropy(_nearness(points, means) / TEMPERATURE, labels)

    def reliability(self, rows: Rows) -> Tensor:
        """The share of each centred input's variance that lies between classes.

        What chance would give is taken off, and two standard errors of that.
        """
        total = sum(batch.mean(1).double().square().sum(0) for batch in rows.batches(self.training))
        between = self._sizes(self.training).double() @ self._means(rows).double().square()
        share = between / torch.as_tensor(total).clamp(min=torch.finfo(torch.float64).tiny)
        freedom = len(self.names) - 1
        chance = (freedom + 2 * (2 * freedom) ** 0.5) / len(self.training)
        return (share - min(chance, 0.5)).clamp(min=LEAST_RELIABILITY).float()

    def classification(self, rows: Rows, layers: Sequence[Tensor]) -> Classification:
        counts = [
            self._confusion(*self._codes(rows, lambda x, w=layer: x @ w))  # type: ignore[misc]
            for layer in layers
        ]
        return Classification(
            names=self.names,
            training=self._sizes(self.training).tolist(),
            accuracy=[(own.diagonal() / own.sum(1)).mean().item() for own in counts],
            confusion=counts[0].tolist(),
        )

    def game(
        self, rows: Rows, parts_of: Callable[[Tensor], Tensor]
    ) -> Callable[[Doubles], Doubles]:
        """A coalition's worth for each class: how much more often its own images go to it.

        That is its share of hits less its share of false alarms, scaled so that the mean over
        classes is the accuracy above chance. `parts_of` gives (players, images, dimensions).
        """
        both, count = self._codes(rows, parts_of), len(self.names)

        def values(members: Doubles) -> Doubles:
            if not members.any():
                return np.zeros(count)
            weights = torch.from_numpy(members).to(both[0])
            counts = self._confusion(*(torch.tensordot(weights, own, dims=1) for own in both))
            rates = counts.double() / counts.sum(1, keepdim=True)
            return (rates.diagonal() - rates.mean(0)).numpy()

        return values

    def _codes(self, rows: Rows, code: Callable[[Tensor], Tensor]) -> tuple[Tensor, Tensor]:
        """Of the held-out images, each the mean of its crops, and of the classes' means."""
        images = [code(batch.mean(1)) for batch in rows.batches(self.held_out)]
        return torch.cat(images, dim=-2), code(self._means(rows))

    def _confusion(self, codes: Tensor, means: Tensor) -> Tensor:
        """(true class, chosen class) counts"""
        chosen = one_hot(_nearness(codes, means).argmax(1), len(self.names))
        return self._members(self.held_out).T @ chosen

    def _means(self, rows: Rows) -> Tensor:
        """(classes, inputs), of the training images."""
        sums, done = torch.zeros(len(self.names), rows.inputs, dtype=torch.float32), 0
        for batch in rows.batches(self.training):
            sums.index_add_(0, self.labels[self.training[done : done + len(batch)]], batch.mean(1))
            done += len(batch)
        return sums / self._sizes(self.training)[:, None]

    def _members(self, images: range) -> Tensor:
        return one_hot(self.labels[images], len(self.names))

    def _sizes(self, images: range) -> Tensor:
        return self._members(images).sum(0)


def _nearness(points: Tensor, means: Tensor) -> Tensor:
    """Minus half the squared distances, but for a term that is the same for every mean."""
    return points @ means.T - means.square().sum(1) / 2
