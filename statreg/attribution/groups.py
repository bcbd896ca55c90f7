"""What each group of entries is worth: its Shapley value and its share of the weights."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from statreg.attribution.results import Group, Importance, Indices, Mask
from statreg.attribution.shapley import Game, shapley_values
from statreg.workers import Tally

Groupings = Mapping[str, tuple[list[str], Indices]]
"""{attribute: (the names of its groups, each entry's among them)}"""
PartsOf = Callable[[Tensor], Tensor]
"""(…, inputs) → (players, …, dimensions): what each player adds to the code."""


def valued_groups(
    groupings: Groupings,
    ranked: Mask,
    importance: Importance,
    game_of: Callable[[PartsOf], Game],
    layers: Sequence[Tensor],
    seed: int,
    tally: Tally,
) -> Iterator[Group]:
    """A group with no ranked entry is no player, and has the value 0."""
    for by, (names, of_all) in groupings.items():
        members = of_all[ranked]
        players, values, alone = np.unique(members), [], []
        masks = [torch.from_numpy(members == player) for player in players]
        for number, layer in enumerate(layers):
            tally(f"Shapley values by {by}", number, len(layers))
            game = game_of(partial(_parts, masks, layer))
            values.append(shapley_values(game, len(players), seed + number))
            alone.append([np.mean(game(one)) for one in np.eye(len(players))])
        shapley = np.zeros((len(layers), len(names), np.size(values[0][0])))
        shapley[:, players] = np.reshape(values, (len(layers), len(players), -1))
        singly = dict(zip(players.tolist(), np.mean(alone, axis=0).tolist(), strict=True))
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
                alone=singly.get(number, 0),
                by_class=shapley[:, number].mean(0).tolist() if shapley.shape[2] > 1 else [],
            )


def _parts(masks: Sequence[Tensor], layer: Tensor, inputs: Tensor) -> Tensor:
    return torch.stack([inputs[..., mask] @ layer[mask] for mask in masks])
