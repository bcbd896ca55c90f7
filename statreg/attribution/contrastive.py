"""One linear layer that brings the crops of an image together (section 5), and how well it does."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, islice

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import normalize

from statreg.attribution.rows import Rows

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
