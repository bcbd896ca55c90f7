"""What `compare` returns."""

from statreg.comparisons.answers import answers
from statreg.comparisons.entries import Contrast
from statreg.storage import Table


class Differences(Table):
    """A `Table` with a row for each entry, and what they come to.

    Its columns are `family` and `index`; the values `a` and `b`; their `difference`, which is `a`
    minus `b` in units of the `scale`; the `noise`, which is its standard error; its `p`; whether it
    is `flagged`; its standardized `effect`; and the attributes of the labels, such as `level`.
    Where a family lacks one, that is −1, False or empty.
    """

    summary: Table
    """A row for each family, level and orientation (`by`, `group`): the root mean square
    `difference` and `noise` of its `entries`, the share `flagged`, the difference in `energy`, and
    whether it `differs` as a whole, by its `p`. Then its `verdict`, what the difference is
    `at_most`, and its standardized `effect`."""
    sentences: tuple[str, ...]
    """What was found, in words."""
    _contrast: Contrast

    def _repr_html_(self) -> str:
        from statreg.comparisons.report import in_notebook

        return in_notebook(self._contrast, self.summary, self.sentences)


def differences_of(contrast: Contrast) -> Differences:
    found = Differences(contrast.table())
    found.summary, found._contrast = contrast.summary(), contrast
    found.sentences = tuple(answers(contrast, found.summary))
    return found
