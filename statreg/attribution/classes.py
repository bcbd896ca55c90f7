"""Training the layer on classes of images: each image's code should lie near its class's mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, one_hot

from statreg.attribution.contrastive import TEMPERATURE
from statreg.attribution.inputs import LEAST_RELIABILITY
from statreg.attribution.rows import Rows


@dataclass(frozen=True, eq=False)
class Classes:
    """The class of each row of a table, and which rows are trained on."""

    names: list[str]
    labels: Tensor
    training: range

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

    def _means(self, rows: Rows) -> Tensor:
        """(classes, inputs), of the training images."""
        sums, done = torch.zeros(len(self.names), rows.inputs, dtype=torch.float32), 0
        for batch in rows.batches(self.training):
            sums.index_add_(0, self.labels[self.training[done : done + len(batch)]], batch.mean(1))
            done += len(batch)
        return sums / self._sizes(self.training)[:, None]

    def _sizes(self, images: range) -> Tensor:
        return self.labels[images].bincount(minlength=len(self.names))


def _nearness(points: Tensor, means: Tensor) -> Tensor:
    """Minus half the squared distances, but for a term that is the same for every mean."""
    return points @ means.T - means.square().sum(1) / 2
