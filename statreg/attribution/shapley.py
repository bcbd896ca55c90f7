"""Shapley values of groups of entries, in the game of telling held-out textures apart."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.attribution.contrastive import recall_at_1

Doubles = NDArray[np.float64]
Game = Callable[[Doubles], float | Doubles]
"""Which players take part → what they are worth together, or are worth for each class."""

_COALITIONS = 2048  # That is all of them for up to 11 players.


def contrastive_game(parts: Tensor) -> Callable[[Doubles], float]:
    """A coalition's recall@1 above chance, with the other players' inputs held at their means.

    `parts` is (players, images, crops, dimensions): what each player adds to the code.
    """

    def value(members: Doubles) -> float:
        codes = torch.tensordot(torch.from_numpy(members).to(parts), parts, dims=1)
        return recall_at_1(codes) - 1 / len(codes) if members.any() else 0

    return value


def shapley_values(game: Game, players: int, seed: int, most: float = _COALITIONS) -> Doubles:
    """A row for each player. Their sum is the value of all together, whatever the sampling.

    It tries the `most` coalitions that can be afforded, but eight for each player at least.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Its plots, not used here, lag behind matplotlib.
        import shap

    def values(coalitions: Doubles) -> Doubles:
        return np.array([game(members) for members in coalitions], np.float64)

    explainer = shap.KernelExplainer(values, np.zeros((1, players)))
    with _global_seed(seed):
        # By default a lasso would give all but ten players the value 0.
        tried = int(min(max(most, 8 * players), _COALITIONS))
        return explainer.shap_values(np.ones(players), nsamples=tried, l1_reg=False, silent=True)


@contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """shap draws from NumPy's global generator. The caller gets it back as it was."""
    state = np.random.get_state()
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        np.random.set_state(state)
