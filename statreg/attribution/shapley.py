"""What each group of entries is worth: Shapley values, and the games that they are of."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Doubles, Flags, Indices
from statreg.attribution.contrastive import recall_at_1
from statreg.attribution.results import Group, GroupAccuracy, Importance
from statreg.runtime import TaskProgress

Game = Callable[[Doubles], float | Doubles]
"""Which players take part → what they are worth together, or are worth for each class."""

_COALITIONS = 2048  # That is all of them for up to 11 players.

Groupings = Mapping[str, tuple[list[str], Indices]]
"""{attribute: (the names of its groups, each entry's among them)}"""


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


@dataclass(frozen=True, eq=False)
class GameValue:
    """Of each of several groups."""

    shapley: Doubles
    """(seeds, groups, classes or 1)"""
    alone: Sequence[float]
    accuracies: Sequence[GroupAccuracy] = ()


def contrastive_value(
    gallery: Tensor, layers: Sequence[Tensor], seed: int, groups: Sequence[Flags]
) -> GameValue:
    """For finding a crop's image among the (images, crops, inputs), through each seed's layer."""
    values, alone, masks = [], [], list(map(torch.from_numpy, groups))
    for number, layer in enumerate(layers):
        game = contrastive_game(torch.stack([gallery[..., own] @ layer[own] for own in masks]))
        values.append(shapley_values(game, len(groups), seed + number))
        alone.append([game(one) for one in np.eye(len(groups))])
    return GameValue(
        np.reshape(values, (len(layers), len(groups), 1)), np.mean(alone, axis=0).tolist()
    )


def masks_of(members: Indices) -> list[Flags]:
    """Of each group that has any of these entries."""
    return [members == player for player in np.unique(members)]


def valued_groups(
    groupings: Groupings,
    ranked: Flags,
    importance: Importance,
    value_of: Callable[[Sequence[Flags]], GameValue],
    tally: TaskProgress,
) -> Iterator[Group]:
    """A group with no ranked entry is no player, and has the value 0."""
    for by, (names, of_all) in groupings.items():
        tally(f"Shapley values by {by}", 0, 1)
        members = of_all[ranked]
        players, worth = np.unique(members).tolist(), value_of(masks_of(members))
        shapley = np.zeros((len(worth.shapley), len(names), worth.shapley.shape[2]))
        shapley[:, players] = worth.shapley
        alone = dict(zip(players, worth.alone, strict=True))
        tested = dict(zip(players, worth.accuracies, strict=False))
        for number, name in enumerate(names):
            own = members == number
            yield Group(
                by=by,
                name=name,
                entries=int((of_all == number).sum()),
                ranked=int(own.sum()),
                totals={
                    "shapley": shapley[:, number].mean(1).tolist(),
                    "weight": importance.weight[:, own].sum(1, np.float64).tolist(),
                    "plain_weight": importance.plain_weight[:, own].sum(1, np.float64).tolist(),
                },
                alone=alone.get(number, 0),
                by_class=shapley[:, number].mean(0).tolist() if shapley.shape[2] > 1 else [],
                accuracy=tested.get(number),
            )
