"""The trials of an odd-one-out task (Wallis et al. 2017), balanced and seeded."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, count

import numpy as np

from statreg.errors import InputError, unknown_name
from statreg.studies.design import DesignedCondition, StudyDesign

_log = logging.getLogger(__name__)

ORIGINAL = "original"

_MOST_TRIALS = 5000
_PRACTICE = 4


@dataclass(frozen=True)
class Crop:
    """A square of an exemplar, or of one of its syntheses."""

    exemplar: str
    condition: str | None
    """None for the exemplar itself."""
    seed: int | None
    corner: tuple[int, int]

    def resembles(self, other: "Crop") -> bool:
        """One seed gives like pixels in every condition, and some recipes follow the exemplar's."""
        seeds = {self.seed, other.seed}
        return self.corner == other.corner and (len(seeds) == 1 or None in seeds)


Crops = Mapping[tuple[str, str | None], Sequence[Crop]]
"""By exemplar and condition."""


@dataclass(frozen=True)
class Pairing:
    """What is to be told from what."""

    condition: DesignedCondition
    reference: DesignedCondition | None
    """None for the exemplar."""
    in_series: bool = False

    @property
    def names(self) -> tuple[str, str | None]:
        return self.condition.name, self.reference.name if self.reference else None


@dataclass(frozen=True)
class OddityTrial:
    pairing: Pairing
    crops: tuple[Crop, ...]
    odd: int
    """1, 2 or 3."""

    def row(self, number: int, files: Mapping[Crop, str], baseline: str) -> dict[str, object]:
        condition, reference = self.pairing.condition, self.pairing.reference
        start = reference if self.pairing.in_series else None
        odd_is_own = self.crops[self.odd - 1].condition == condition.name
        return {
            "trial": number,
            "condition": condition.name,
            "exemplar": self.crops[0].exemplar,
            "level": np.nan if condition.level is None else condition.level,
            **dict(zip(("first", "second", "third"), map(files.get, self.crops), strict=True)),
            "odd": self.odd,
            "odd_shows": "condition" if odd_is_own else "reference",
            "reference": reference.name if reference else ORIGINAL,
            "baseline": baseline,
            "series": condition.series if start else "",
            "start_level": start.level if start else np.nan,
        }


def pairings_of(design: StudyDesign, against: str | None) -> list[Pairing]:
    """Each level with the lowest of its series, and each other condition with `against`."""
    by_name = {condition.name: condition for condition in design.conditions}
    if against not in (None, ORIGINAL, *by_name):
        raise unknown_name("condition", str(against), by_name)
    pairings = []
    for own in design.conditions:
        series = [other for other in design.conditions if own.series and other.series == own.series]
        start = min(series, key=lambda other: other.level or 0, default=own)
        if len({other.level for other in series}) > 1:
            pairings += [Pairing(own, start, True)] * (own is not start)
        elif own.name != against:
            pairings.append(Pairing(own, by_name.get(against or "")))
    if not pairings:
        raise InputError(f"there is no condition but {against!r} to show against it.")
    return pairings


def lacking(pairings: Sequence[Pairing], crops: Crops, exemplars: Sequence[str]) -> str:
    """The first exemplar, if any, that has too few crops for a trial with no two alike."""
    random = np.random.default_rng(0)
    for pairing in pairings:
        for exemplar in exemplars:
            sides = [crops.get((exemplar, name)) for name in pairing.names]
            if sides[0] is None or sides[1] is None:
                continue
            if not (_drawn(sides[0], sides[1], random) and _drawn(sides[1], sides[0], random)):
                return exemplar
    return ""


def trials_of(
    pairings: Sequence[Pairing], crops: Crops, exemplars: Sequence[str], repeats: int, seed: int
) -> tuple[list[OddityTrial], list[OddityTrial]]:
    """Those for practice, which are of the highest levels, and the others in a random order."""
    if (total := len(pairings) * len(exemplars) * repeats) > _MOST_TRIALS:
        raise InputError(
            f"{len(pairings):,} conditions, {len(exemplars):,} textures and {repeats:,} repeats "
            f"make {total:,} trials, which is over the limit of {_MOST_TRIALS:,}. Ask for fewer.",
            options=["repeats"],
        )
    random, trials = np.random.default_rng(seed), list[OddityTrial]()
    for pairing in pairings:
        made = [e for e in exemplars if all((e, name) in crops for name in pairing.names)]
        if len(made) < len(exemplars):
            _log.warning(
                "%s has no trials of %d textures, since the study has not made them.",
                *(pairing.condition.name, len(exemplars) - len(made)),
            )
        shown = [exemplar for exemplar in made for _ in range(repeats)]
        trials += _balanced(pairing, shown, crops, random, len(trials))
    if not trials:
        raise InputError("the study has no finished syntheses to compare. Run it to its end.")
    trials = [trials[place] for place in random.permutation(len(trials))]
    easiest = sorted(trials, key=lambda trial: -(trial.pairing.condition.level or 0))[:_PRACTICE]
    practice = [
        next(_balanced(trial.pairing, [trial.crops[0].exemplar], crops, random, turn))
        for trial, turn in zip(easiest, random.permutation(_PRACTICE).tolist(), strict=False)
    ]
    return practice, trials


def _balanced(
    pairing: Pairing,
    exemplars: Sequence[str],
    crops: Crops,
    random: np.random.Generator,
    first: int,
) -> Iterator[OddityTrial]:
    """Any six in a row have the odd one once in each place, from each of the two sides."""
    for turn, exemplar in zip(count(first), exemplars):
        odd, usual = (crops[exemplar, name] for name in pairing.names[:: 1 - 2 * (turn % 2)])
        single, *pair = _drawn(odd, usual, random)
        yield OddityTrial(pairing, (*pair[: turn % 3], single, *pair[turn % 3 :]), turn % 3 + 1)


def _drawn(odd: Sequence[Crop], usual: Sequence[Crop], random: np.random.Generator) -> list[Crop]:
    """One of the first and two of the second, if there are three of which no two resemble."""
    odd, usual = ([own[place] for place in random.permutation(len(own))] for own in (odd, usual))
    for first, second in combinations(usual, 2):
        for single in () if first.resembles(second) else odd:
            if not (single.resembles(first) or single.resembles(second)):
                return [single, first, second]
    return []
