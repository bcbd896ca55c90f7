"""An order of entries in which each adds the most to those before it.

The entries of largest weight say much the same thing. So each pick is the entry whose importance,
times the deviation that the earlier picks leave unexplained, is largest: a pivoted Cholesky
factorization of their correlation matrix. That matrix is never formed. With samples A, what is
unexplained has the covariance AᵀMA, and each pick takes a term qqᵀ from M.
"""

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Flags, Indices

RIDGE = 0.01
"""The share of each entry's variance that is taken for noise, and explains nothing."""

_CANDIDATES = 384


def greedy_order(samples: Tensor, importance: Tensor, first: Flags, picks: int) -> Indices:
    """All entries: those marked `first`, then picks up to that number, then the rest as they stand.

    `samples` is (entries, crops), and is overwritten.
    """
    samples -= samples.mean(1, keepdim=True)
    samples /= samples.norm(dim=1, keepdim=True).clamp(min=torch.finfo(samples.dtype).tiny)
    metric = torch.eye(samples.shape[1], dtype=samples.dtype)
    unexplained, free = np.ones(len(samples)), np.ones(len(samples), bool)
    worth = importance.double().numpy() ** 2
    order: list[int] = []
    while True:
        scores = np.where(free & first, np.inf, worth * unexplained.clip(min=0))
        queue = np.flatnonzero(free)[np.argsort(-scores[free], kind="stable")]
        if len(order) >= picks or not len(queue):
            return np.array(order + queue.tolist(), np.int64)
        candidates, others = queue[:_CANDIDATES], queue[_CANDIDATES:]
        projected = samples[candidates] @ metric
        covariance = (projected @ samples[candidates].T).double().numpy()
        chosen, factor = _picks(
            covariance,
            worth[candidates],
            int((free & first)[candidates].sum()),
            scores[others[0]] if len(others) else -np.inf,
            picks - len(order),
        )
        triangle = torch.from_numpy(factor).to(samples)
        terms = torch.linalg.solve_triangular(triangle, projected[chosen], upper=False)
        metric.addmm_(terms.T, terms, alpha=-1)
        unexplained -= (samples @ terms.T).square().sum(1).numpy()
        free[candidates[chosen]] = False
        order += candidates[chosen].tolist()


def _picks(
    covariance: np.ndarray, worth: np.ndarray, forced: int, rival: float, most: int
) -> tuple[list[int], np.ndarray]:
    """Picks among the candidates, and the Cholesky factor of their covariance with the ridge.

    Scores only fall, so a pick is the best of all while it beats `rival`, the best of the others.
    """
    count = len(covariance)
    unexplained, columns = covariance.diagonal().copy(), np.zeros((count, count))
    chosen: list[int] = []
    for step in range(min(count, most)):
        scores = worth * unexplained.clip(min=0)
        scores[chosen] = -np.inf
        pick = step if step < forced else int(scores.argmax())
        if step >= max(forced, 1) and scores[pick] < rival:
            break
        pivot = (max(unexplained[pick], 0) + RIDGE) ** 0.5
        columns[step] = (covariance[pick] - columns[:step, pick] @ columns[:step]) / pivot
        unexplained -= columns[step] ** 2
        columns[step, pick] = pivot
        chosen.append(pick)
    return chosen, np.tril(columns[: len(chosen), chosen].T)
