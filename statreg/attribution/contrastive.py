"""Training the layer: on crops of one image, by InfoNCE, or on classes of images."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, normalize, one_hot

from statreg.attribution.inputs import LEAST_RELIABILITY, Rows

TEMPERATURE = 0.1
_RATE = 0.1  # at its peak, in deviations of the starting weights
_BATCH = 128  # images
_FEWEST_BATCHES = 5  # in an epoch: a small data set is gone through several times


def info_nce(codes: Tensor) -> Tensor:
    """The cross entropy of picking a crop's sibling from all other crops, by cosine similarity.

    `codes` is (images, crops, dimensions).
    """
    images, crops, _ = codes.shape
    directions = normalize(codes.flatten(0, 1), dim=1)
    itself = torch.eye(images * crops, dtype=torch.bool)
    logits = (directions @ directions.T / TEMPERATURE).masked_fill(itself, -torch.inf)
    parents = torch.arange(images).repeat_interleave(crops)
    return -logits.log_softmax(1)[(parents[:, None] == parents) & ~itself].mean()


@torch.enable_grad()
def train_layer(
    rows: Rows,
    images: Sequence[int],
    dimensions: int,
    epochs: int,
    seed: int,
    loss: Callable[[Tensor, Sequence[int]], Tensor] | None = None,
) -> Tensor:
    """(inputs, dimensions) weights, by Adam at a rate that rises and then falls.

    A `loss` in place of InfoNCE takes a batch's codes and the numbers of its images.
    """
    draws, spread = np.random.default_rng(seed), rows.inputs**-0.5
    start = spread * draws.standard_normal((rows.inputs, dimensions), np.float32)
    weights = torch.from_numpy(start).requires_grad_()
    optimizer = torch.optim.Adam([weights], fused=True)
    per_epoch = math.ceil(len(images) / _BATCH)
    steps = epochs * max(per_epoch, _FEWEST_BATCHES)
    for step, batch in enumerate(islice(_shuffled(images, per_epoch, draws), steps)):
        rise, fall = min(10 * (step + 1) / steps, 1), (1 + math.cos(math.pi * step / steps)) / 2
        optimizer.param_groups[0]["lr"] = _RATE * spread * rise * fall
        optimizer.zero_grad()
        codes = rows.read(batch) @ weights
        (loss(codes, batch) if loss else info_nce(codes)).backward()
        optimizer.step()
    return weights.detach()


def _shuffled(images: Sequence[int], parts: int, draws: np.random.Generator) -> Iterator[list[int]]:
    while True:
        yield from (part.tolist() for part in np.array_split(draws.permutation(images), parts))


def recall_at_1(codes: Tensor) -> float:
    """How often a crop's nearest, among one other crop of every image, is of its own image.

    The mean over all ordered pairs of crops. A tie counts as a draw by lot.
    """
    tiny = torch.finfo(codes.dtype).tiny
    directions = normalize(codes, dim=2, eps=tiny).unbind(1)
    likeness = torch.stack([first @ second.T for first, second in combinations(directions, 2)])
    diagonal = likeness.diagonal(dim1=1, dim2=2)
    own, hits = diagonal.clone(), []
    diagonal.fill_(-torch.inf)
    for axis in (1, 2):
        rival = likeness.amax(axis)
        hit = (own >= rival).double()
        if (own == rival).any():  # It seldom is, and counting costs more than all the rest.
            hit /= 1 + (likeness == own.unsqueeze(axis)).sum(axis)
        hits.append(hit)
    return torch.stack(hits).mean().item()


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
