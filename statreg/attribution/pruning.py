"""From a ranking to a recipe of fewer statistics."""

import logging
import math
import re
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from statreg.attribution.results import FAMILY, Attribution, EntryRanking, Indices, Method
from statreg.errors import InputError, unknown_name, whole_number
from statreg.recipe import SolverSpec
from statreg.registry import installed

_log = logging.getLogger(__name__)

Order = Literal["top", "bottom", "random"]
Written = dict[str, Any]

CODE_FAMILY = "learned.code"


@dataclass(frozen=True, eq=False)
class Pruning:
    """One way of choosing from an attribution. Each method gives a recipe as plain data."""

    attribution: Attribution
    order: Order = "top"
    ranking: str | None = None
    """By default `greedy` for entries and `shapley` for families, or the paper's if `plain`."""
    plain: bool = False
    """The paper's selection: no place is kept for anchors, and unranked entries come last."""
    seed: int = 0
    """Of a random order."""

    def count(self, amount: int | str) -> int:
        """A number of entries, or a share of all such as "10%"."""
        text = re.sub(r"(?<=\d),(?=\d{3}(,|$))", "", str(amount).strip())
        if share := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%", text):
            return round(float(share[1]) / 100 * len(self.attribution.entries.term))
        if not re.fullmatch(r"\d{1,18}", text):
            raise InputError(f"a set's size is a number such as 2000, or 10%, not {amount!r}.")
        return int(text)

    def chosen(self, amount: int | str) -> Indices:
        """The numbers of that many entries."""
        entries, count = self.attribution.entries, self.count(amount)
        ranking = self._ranking(EntryRanking, "greedy", "entries")
        queue = self.attribution.order(ranking)
        if self.plain:
            queue = np.r_[queue, np.flatnonzero(~entries.ranked)]
        queue = self._ordered(np.sort(queue) if self.order == "random" else queue)
        kept = self._anchors()
        queue = np.r_[kept, queue[~np.isin(queue, kept)]]
        if count > len(queue):
            raise InputError(
                f"only {len(queue):,} of the {len(entries.term):,} entries can be chosen, since "
                f"the others never vary. Ask for at most that many, not {count:,}."
            )
        if count < max(len(kept), 1):
            share = math.ceil(100 * len(kept) / len(entries.term))
            raise InputError(
                f"the {len(kept):,} marginals and energies are always kept, and count. Ask for at "
                f"least that many or {share}%, not {count:,}, or for the plain selection."
                if len(kept)
                else "a recipe needs an entry. Ask for at least one."
            )
        return queue[:count]

    def entries(self, amount: int | str) -> Written:
        return self._recipe(self._partial_terms(self.chosen(amount)))

    def families(self, count: int) -> Written:
        """That many whole families, and the anchors of the others."""
        findings, entries = self.attribution.findings, self.attribution.entries
        method = self._ranking(Method, "shapley", "families")
        numbers = {term.name: number for number, term in enumerate(findings.terms)}
        queue = [numbers[g.name] for g in findings.ranked_groups(FAMILY, method) if g.ranked]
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
        if ranking not in get_args(kinds):
            raise unknown_name(f"ranking of {of}", ranking, get_args(kinds))
        return ranking

    def _ordered(self, best_first: Indices) -> Indices:
        if self.order == "random":
            return np.random.default_rng(whole_number("seed", self.seed, 0)).permutation(best_first)
        return best_first if self.order == "top" else best_first[::-1]

    def _anchors(self) -> Indices:
        return np.flatnonzero(self.attribution.entries.anchor & (not self.plain))

    def _partial_terms(self, chosen: Indices) -> list[Written]:
        """For the kind of image that was ranked, and for grey if the entries have twins there."""
        findings, entries = self.attribution.findings, self.attribution.entries
        kinds = {"grey": entries.index}
        if findings.channels > 1:
            kinds = {"colour": entries.index, "grey": entries.grey_index}
        terms = []
        for kind, places in kinds.items():
            for number, term in enumerate(findings.terms):
                own = np.unique(places[chosen[entries.term[chosen] == number]])
                if select := own[own >= 0].tolist():
                    spec = {key: value for key, value in term.vector.items() if key != "select"}
                    terms.append({**spec, "when": kind, "select": select})
        return terms

    def _recipe(self, terms: list[Written]) -> Written:
        return {"terms": terms, "solver": self.attribution.findings.solver}
