"""What each group of entries is worth: its Shapley value and its share of the weights."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from statreg.attribution.results import Group, GroupAccuracy, Importance, Indices, Mask
from statreg.attribution.shapley import Doubles, contrastive_game, shapley_values
from statreg.runtime import TaskProgress

Groupings = Mapping[str, tuple[list[str], Indices]]
"""{attribute: (the names of its groups, each entry's among them)}"""


@dataclass(frozen=True, eq=False)
class GameValue:
    """Of each of several groups."""

    shapley: Doubles
    """(seeds, groups, classes or 1)"""
    alone: Sequence[float]
    accuracies: Sequence[GroupAccuracy] = ()


def contrastive_value(
    gallery: Tensor, layers: Sequence[Tensor], seed: int, groups: Sequence[Mask]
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


def masks_of(members: Indices) -> list[Mask]:
    """Of each group that has any of these entries."""
    return [members == player for player in np.unique(members)]


def valued_groups(
    groupings: Groupings,
    ranked: Mask,
    importance: Importance,
    value_of: Callable[[Sequence[Mask]], GameValue],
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
