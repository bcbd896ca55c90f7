"""One round's choice: the entries that are most wrong, less those that move with one just taken."""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn.functional import normalize

from statreg.attribution.pursuit.blocks import CostedBlocks
from statreg.attribution.pursuit.problem import Floats, Indices, Mask
from statreg.attribution.pursuit.redundancy import RIDGE, greedy_order
from statreg.attribution.pursuit.trials import Trial


def gains(trials: Sequence[Sequence[Trial]], free: Mask) -> Floats:
    """What each free entry would mend, from the trials of each exemplar. All exemplars count alike.

    The mean residual of an exemplar's trials is what synthesis gets wrong from any starting noise.
    """
    total = np.zeros(free.sum())
    for own in trials:
        residuals = np.mean([trial.residuals[free] for trial in own], axis=0, dtype=np.float64)
        slopes = [trial.slopes[free] for trial in own if trial.slopes is not None]
        gain = residuals * (np.mean(slopes, axis=0) if slopes else residuals)
        total += gain / (np.abs(gain).sum() or 1)
    return total.clip(min=0).astype(np.float32)


def queue(trials: Sequence[Sequence[Trial]], probes: Floats, free: Mask, picks: int) -> Indices:
    """All the free entries: that many picks, and then the others by what they would add."""
    samples = torch.from_numpy(np.ascontiguousarray(probes.T[free]))
    importance = torch.from_numpy(gains(trials, free)).sqrt()
    order = greedy_order(samples, importance, np.zeros(len(samples), bool), picks)
    return np.flatnonzero(free)[order]


def block_queue(
    trials: Sequence[Sequence[Trial]], probes: Floats, free: Mask, picks: int, blocks: CostedBlocks
) -> Indices:
    """As `queue`, but block by block. An entry's gain counts as far as the picks leave it free."""
    entries, gain = np.flatnonzero(free), gains(trials, free)
    samples = normalize(torch.from_numpy(probes.T[free]))
    waiting, order = np.ones(len(entries), bool), list[int]()
    while len(order) < picks and waiting.any():
        worth = gain * samples.square().sum(1).numpy()
        best = blocks.merits(entries[waiting], worth[waiting]).argmax()
        own = np.flatnonzero(waiting & (blocks.block[entries] == best))
        order += own[np.argsort(-worth[own], kind="stable")].tolist()
        waiting[own] = False
        _, spreads, axes = torch.linalg.svd(samples[own], full_matrices=False)
        explained = 1 - (RIDGE / (spreads.square() + RIDGE)).sqrt()
        samples -= (samples @ axes.T * explained) @ axes
    rest = np.flatnonzero(waiting)
    return entries[np.r_[order, rest[np.argsort(-gain[rest], kind="stable")]].astype(int)]
