"""From values per image to intervals, corrected p values and sentences.

Every command that says whether things differ gets its verdict here. See docs/verdicts.md.
"""

from statreg.verdicts import accuracies, sets
from statreg.verdicts.estimates import SIGNIFICANCE, Estimate, Values
from statreg.verdicts.verdict import ALIKE, SMALL, UNDECIDED, Verdict, corrected, paired_verdicts

__all__ = [
    "ALIKE",
    "SIGNIFICANCE",
    "SMALL",
    "UNDECIDED",
    "Estimate",
    "Values",
    "Verdict",
    "accuracies",
    "corrected",
    "paired_verdicts",
    "sets",
]
