"""How well groups of entries classify images that the classifier has not seen.

The classifier is ridge regression on standardized entries. It is fitted anew for every set of
groups, which in its kernel form takes one matrix inverse for all folds together.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Doubles, Flags, Indices
from statreg.attribution.inputs import Rows
from statreg.attribution.results import Classification, GroupAccuracy
from statreg.attribution.shapley import GameValue, shapley_values
from statreg.verdicts import accuracies

_FOLDS = 10
_MOST_IMAGES = 1500
_RIDGE = 1.0  # of an image's mean squared length
_WORK = 4e11  # images³ times the coalitions that the Shapley values try


@dataclass(frozen=True, eq=False)
class CrossValidation:
    names: list[str]
    labels: Indices
    inputs: Tensor
    """(images, inputs): the mean of each image's crops, standardized without regard to class."""
    deals: list[list[Indices]]
    """For each seed, the images of each fold. A fold has its share of every class."""
    seed: int

    @classmethod
    def of(cls, rows: Rows, names: list[str], labels: Indices, seeds: range) -> Self:
        """Of too many images, it takes the first of each class."""
        sizes, most = np.bincount(labels), _MOST_IMAGES
        while most > 2 and sizes.clip(0, most).sum() > _MOST_IMAGES:
            most -= 1
        kept = np.concatenate([np.flatnonzero(labels == n)[:most] for n in range(len(names))])
        inputs = torch.cat([batch.mean(1) for batch in rows.batches(kept.tolist())])
        inputs -= inputs.mean(0)
        inputs /= inputs.std(0).clamp(min=torch.finfo(inputs.dtype).tiny)
        folds, deals = min(_FOLDS, most, sizes.min()), []
        for seed in seeds:
            order = np.lexsort([np.random.default_rng(seed).random(len(kept)), labels[kept]])
            deals.append([order[first::folds] for first in range(folds)])
        return cls(names, labels[kept], inputs, deals, seeds[0])

    def classification(self, families: Sequence[Flags]) -> Classification:
        chosen = self._chosen(self._kernels(families).mean(0))
        counts = [self._confusion(own) for own in chosen]
        return Classification(
            names=self.names,
            training=np.bincount(self.labels).tolist(),
            accuracy=[float(np.mean(own.diagonal() / own.sum(1))) for own in counts],
            confusion=counts[0].tolist(),
            folds=len(self.deals[0]),
        )

    def worth(self, groups: Sequence[Flags]) -> GameValue:
        """A set of groups is worth, to each class, how much more often its own images go to it
        than images in general do. The mean of that over classes is the accuracy above chance."""
        kernels, shape = self._kernels(groups), (len(self.deals), len(self.names))

        def chosen(members: Doubles) -> Indices:
            weights = torch.from_numpy(members / members.sum()).to(kernels)
            return self._chosen(torch.tensordot(weights, kernels, dims=1))

        def game(members: Doubles) -> Doubles:
            if not members.any():
                return np.zeros(shape).ravel()
            counts = np.stack([self._confusion(own) for own in chosen(members)])
            rates = counts / counts.sum(2, keepdims=True)
            return np.ravel(rates.diagonal(0, 1, 2) - rates.mean(1))

        def hits(members: Doubles) -> Doubles:
            if not members.any():
                return np.full(len(self.labels), 1 / len(self.names))
            return np.asarray(np.mean(chosen(members) == self.labels, axis=0))

        each, whole = np.eye(len(groups)), hits(np.ones(len(groups)))
        alone, without = ([hits(members) for members in own] for own in (each, 1 - each))
        gains = [accuracies.gain(whole, own, self.labels) for own in without]
        tested = [
            GroupAccuracy(
                alone=accuracies.accuracy(own, self.labels), ranks=ranks, adds=gain, p=v.p
            )
            for own, ranks, gain, v in zip(
                *(alone, accuracies.ranks(alone, self.labels), gains),
                accuracies.verdicts(gains),
                strict=True,
            )
        ]
        values = shapley_values(game, len(groups), self.seed, _WORK / len(self.labels) ** 3)
        above_chance = [own.alone.mean - 1 / len(self.names) for own in tested]
        return GameValue(values.reshape(-1, *shape).swapaxes(0, 1), above_chance, tested)

    def _kernels(self, groups: Sequence[Flags]) -> Tensor:
        """(groups, images, images). Each group weighs the same, whatever its number of entries."""
        parts = (self.inputs[:, torch.from_numpy(own)] for own in groups)
        return torch.stack([part @ part.T / part.shape[1] for part in parts])

    def _chosen(self, kernel: Tensor) -> Indices:
        """(seeds, images): each image's class, by the classifier fitted without its fold."""
        members = np.eye(len(self.names))[self.labels] / np.bincount(self.labels)
        system = kernel.double() + 1 + _RIDGE * torch.eye(len(kernel)).to(kernel)
        inverse = torch.cholesky_inverse(torch.linalg.cholesky(system)).numpy()
        targets = members - members.mean(0)
        weights, scores = inverse @ targets, np.empty((len(self.deals), *members.shape))
        for own, folds in zip(scores, self.deals, strict=True):
            for fold in folds:
                own[fold] = targets[fold] - np.linalg.solve(inverse[fold][:, fold], weights[fold])
        # A large class must not draw the images of a small one.
        centres = members.mean(1) @ scores
        return np.asarray((scores - centres[:, None]).argmax(2))

    def _confusion(self, chosen: Indices) -> Indices:
        """(true class, chosen class) counts"""
        count = len(self.names)
        return np.bincount(self.labels * count + chosen, minlength=count**2).reshape(count, count)
