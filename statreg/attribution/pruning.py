"""From a ranking to a recipe of fewer statistics."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np

from statreg.arrays import Indices
from statreg.attribution.pursuit.blocks import CostedBlocks
from statreg.attribution.results import FAMILY, PURSUIT, Attribution, EntryRanking, Method
from statreg.attribution.selection import check_size, partial_terms, size_of
from statreg.errors import InputError, unknown_name, whole_number
from statreg.recipe import SolverSpec, Written, installed

_log = logging.getLogger(__name__)

Order = Literal["top", "bottom", "random"]

CODE_FAMILY = "learned.code"


@dataclass(frozen=True, eq=False)
class Pruning:
    """One way of choosing from an attribution. Each method gives a recipe as plain data."""

    attribution: Attribution
    order: Order = "top"
    ranking: str | None = None
    """By default the paper's if `plain`. Otherwise `shapley` for families, and for entries
    the pursuit, if there is one that reaches so far, or else `greedy`."""
    plain: bool = False
    """The paper's selection: no place is kept for anchors, and unranked entries come last."""
    seed: int = 0
    """Of a random order."""
    blocks: bool = False
    """Take entries in whole blocks, with regard to their cost."""

    def ranking_for(self, amount: int | str) -> str:
        """Of entries. A random order is of all of them, whatever their ranking."""
        pursuit = self.attribution.findings.pursuit
        reaches = pursuit and self.order == "top" and self.count(amount) <= pursuit.count
        return str(self._ranking(EntryRanking, PURSUIT if reaches else "greedy", "entries"))

    def count(self, amount: int | str) -> int:
        """A number of entries, or a share of all such as "10%"."""
        return size_of(amount, len(self.attribution.entries.term))

    def chosen(self, amount: int | str) -> Indices:
        """The numbers of that many entries."""
        entries, count = self.attribution.entries, self.count(amount)
        ranking = self.ranking_for(amount)
        queue = self.attribution.order(ranking)
        if self.plain:
            queue = np.r_[queue, np.flatnonzero(~entries.ranked)]
        queue = self._ordered(np.sort(queue) if self.order == "random" else queue)
        kept = self._anchors()
        queue = np.r_[kept, queue[~np.isin(queue, kept)]]
        check_size(count, len(kept), len(queue), len(entries.term), ", or for the plain selection")
        pursuit = self.attribution.findings.pursuit
        if pursuit and (ranking, self.order) == (PURSUIT, "top") and count > pursuit.count:
            raise InputError(
                f"the pursuit stopped at {pursuit.count:,} entries. Ask for at most that many, not "
                f"{count:,}, or attribute again and pursue more."
            )
        return self.costs.chosen(queue, len(kept), count) if self.blocks else queue[:count]

    @cached_property
    def costs(self) -> CostedBlocks:
        """This needs the families' plugins."""
        findings = self.attribution.findings
        return CostedBlocks.of(findings.vector_terms(), findings.shape)

    def entries(self, amount: int | str) -> Written:
        return self._recipe(self._partial_terms(self.chosen(amount)))

    def families(self, count: int) -> Written:
        """That many whole families, and the anchors of the others."""
        findings, entries = self.attribution.findings, self.attribution.entries
        queue = self._families(self._ranking(Method, "shapley", "families"))
        if whole_number("the number of families", count, least=1) > len(queue):
            raise InputError(f"only {len(queue)} families are ranked. Ask for at most that many.")
        best = self._ordered(np.sort(queue) if self.order == "random" else np.array(queue))[:count]
        # Point clouds come back as they were, with their own distance.
        clouds = [n for n in sorted(best) if findings.terms[n].original != findings.terms[n].vector]
        kept = np.isin(entries.term, best) & (entries.ranked | self.plain)
        kept[self._anchors()] = True
        terms = self._partial_terms(np.flatnonzero(kept & ~np.isin(entries.term, clouds)))
        return self._recipe([*terms, *(findings.terms[n].original for n in clouds)])

    def code(self, file: str) -> Written:
        """The learned code, read from `file`, and the anchors."""
        kind = self.attribution.findings.kind
        anchors = [term for term in self._partial_terms(self._anchors()) if term["when"] == kind]
        terms = [{"family": CODE_FAMILY, "params": {"layer": file}, "when": kind}, *anchors]
        solver = self.attribution.findings.solver
        if not installed().solvers[solver["name"]].takes_any_family:
            _log.warning("%s cannot match a learned code, so its recipe has lbfgs.", solver["name"])
            own = SolverSpec.model_fields.keys() - {"name", "steps", "range"}
            solver = {"name": "lbfgs", **{key: solver[key] for key in solver if key in own}}
        return {"terms": terms, "solver": solver}

    def _ranking(self, kinds: Any, usual: str, of: str) -> Any:
        ranking = self.ranking or ("plain_weight" if self.plain else usual)
        if ranking not in (known := [*get_args(kinds), PURSUIT]):
            raise unknown_name(f"ranking of {of}", ranking, known)
        return ranking

    def _families(self, ranking: Any) -> list[int]:
        """The numbers of the ranked terms, the best first."""
        findings, entries = self.attribution.findings, self.attribution.entries
        if ranking == PURSUIT:
            owners = entries.term[self.attribution.picks(PURSUIT)]
            picks = np.bincount(owners, minlength=len(findings.terms))
            return sorted(np.unique(entries.term[entries.ranked]).tolist(), key=lambda n: -picks[n])
        numbers = {term.name: number for number, term in enumerate(findings.terms)}
        return [numbers[g.name] for g in findings.ranked_groups(FAMILY, ranking) if g.ranked]

    def _ordered(self, best_first: Indices) -> Indices:
        if self.order == "random":
            return np.random.default_rng(whole_number("seed", self.seed, 0)).permutation(best_first)
        return best_first if self.order == "top" else best_first[::-1]

    def _anchors(self) -> Indices:
        return np.flatnonzero(self.attribution.entries.anchor & (not self.plain))

    def _partial_terms(self, chosen: Indices) -> list[Written]:
        findings = self.attribution.findings
        vectors = [term.vector for term in findings.terms]
        return partial_terms(vectors, self.attribution.entries, findings.channels, chosen)

    def _recipe(self, terms: list[Written]) -> Written:
        return {"terms": terms, "solver": self.attribution.findings.solver}
