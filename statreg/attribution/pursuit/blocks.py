"""Choosing entries so that their families can skip work: in whole blocks, with regard to cost."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from statreg.arrays import Doubles, Indices
from statreg.protocol import Shape, blocks_of
from statreg.recipe import Term

_log = logging.getLogger(__name__)


_HEAD = 0.1  # of the count: the ranks that are worth about the same
_LITTLE_SAVED = 0.8  # of the whole cost


@dataclass(frozen=True, eq=False)
class CostedBlocks:
    """The blocks of a recipe's terms, numbered through."""

    block: Indices
    """Of each entry."""
    cost: Doubles
    """Of each block."""

    @classmethod
    def of(cls, terms: Sequence[Term], shape: Shape) -> Self:
        blocks, costs = list[Indices](), list[float]()
        for term in terms:
            own, cost = blocks_of(term.family, shape)
            blocks.append(own[term.index(shape)] + len(costs))
            costs += cost.tolist()
        return cls(np.concatenate(blocks), np.array(costs))

    def beyond(self, kept: Indices) -> Self:
        """What each block costs once those of these entries are computed."""
        cost = self.cost.copy()
        cost[self.block[kept]] = 0
        return replace(self, cost=cost)

    def merits(self, entries: Indices, worth: NDArray[np.floating]) -> Doubles:
        """Each block's worth for its cost, from that of these entries. With none, it has −∞."""
        block, count = self.block[entries], len(self.cost)
        totals, costly = np.bincount(block, worth, count), self.cost > 0
        merit = np.divide(totals, self.cost, out=np.full(count, np.inf), where=costly)
        return np.where(np.bincount(block, minlength=count), merit, -np.inf)

    def chosen(self, queue: Indices, anchors: int, count: int) -> Indices:
        """The first `count` of the queue that lie in the blocks of most worth for their cost.

        An entry is worth the inverse of its rank. The queue begins with so many anchors, whose
        blocks are computed whatever else is, and so cost nothing more.
        """
        worth = 1 / ((np.arange(len(queue)) - anchors).clip(min=0) + _HEAD * count)
        block, merit = self.block[queue], self.beyond(queue[:anchors]).merits(queue, worth)
        best_first = np.argsort(-merit, kind="stable")
        held = np.cumsum(np.bincount(block, minlength=len(merit))[best_first])
        needed = max(int(np.searchsorted(held, count)) + 1, int(np.isposinf(merit).sum()))
        return queue[np.isin(block, best_first[:needed])][:count]

    def warn_if_little_is_saved(self, chosen: Indices) -> None:
        own, whole = (
            self.cost[np.unique(block)].sum() for block in (self.block[chosen], self.block)
        )
        if own >= _LITTLE_SAVED * whole:
            _log.warning(
                "these blocks save little time: their families have to do nearly all of their work "
                "even for %s entries.",
                f"{len(chosen):,}",
            )
