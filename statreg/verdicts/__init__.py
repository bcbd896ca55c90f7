"""From values per image to intervals, corrected p values and sentences.

Every command that says whether things differ gets its verdict here. See docs/verdicts.md.
"""

from statreg.verdicts import observers, psychometric
from statreg.verdicts.estimates import Estimate, Values, p_values
from statreg.verdicts.observers import CHANCE
from statreg.verdicts.sets import ROUNDING
from statreg.verdicts.verdict import ALIKE, SMALL, UNDECIDED, Verdict, corrected, paired_verdicts
