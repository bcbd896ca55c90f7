"""From some entries of a recipe to a recipe of those alone."""

import math
import re
from collections.abc import Sequence

from statreg.arrays import Indices
from statreg.attribution.pursuit.problem import Candidates
from statreg.attribution.results import Entries
from statreg.errors import InputError
from statreg.recipe import Written


def size_of(amount: int | str, total: int) -> int:
    """A number of entries, or a share of the total such as "10%"."""
    text = re.sub(r"(?<=\d),(?=\d{3}(,|$))", "", str(amount).strip())
    if share := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?%", text):
        return round(float(share[1]) / 100 * total)
    if not re.fullmatch(r"\d{1,18}", text):
        raise InputError(f"a set's size is a number such as 2000, or 10%, not {amount!r}.")
    return int(text)


def check_size(count: int, anchors: int, most: int, total: int, otherwise: str = "") -> None:
    """`otherwise` ends the advice on a count that is too low."""
    if count > most:
        raise InputError(
            f"only {most:,} of the {total:,} entries can be chosen, since the others never vary. "
            f"Ask for at most that many, not {count:,}."
        )
    if count < anchors:
        raise InputError(
            f"the {anchors:,} marginals and energies are always kept, and count. Ask for at least "
            f"that many or {math.ceil(100 * anchors / total)}%, not {count:,}{otherwise}."
        )
    if count < 1:
        raise InputError("a recipe needs an entry. Ask for at least one.")


def partial_terms(
    vectors: Sequence[Written], entries: Entries, channels: int, chosen: Indices
) -> list[Written]:
    """For the kind of image that was ranked, and for grey if the entries have twins there."""
    kinds = {"grey": entries.index}
    if channels > 1:
        kinds = {"colour": entries.index, "grey": entries.grey_index}
    specs = [{key: value for key, value in term.items() if key != "select"} for term in vectors]
    terms = []
    for kind, index in kinds.items():
        own = [{**spec, "when": kind} for spec in specs]
        terms += Candidates(own, entries.term, index).terms_of(chosen)
    return terms
