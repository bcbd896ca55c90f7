"""One round's choice: the entries that are most wrong, less those that move with one just taken."""

from collections.abc import Sequence

import numpy as np
import torch

from statreg.pursuit.problem import Floats, Indices, Mask
from statreg.pursuit.redundancy import greedy_order
from statreg.pursuit.trials import Trial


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
