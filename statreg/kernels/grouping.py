"""Finding equal rows in a table of integers, far faster than `np.unique` along an axis."""

from collections.abc import Iterator

import numpy as np

from statreg.kernels.dispatch import Indices


def row_codes(rows: Indices) -> Indices:
    """One integer per row that sorts as the rows do."""
    low = rows.min(axis=0)
    return np.ravel_multi_index(tuple((rows - low).T), tuple(rows.max(axis=0) - low + 1))


def equal_rows(rows: Indices) -> Iterator[tuple[Indices, Indices]]:
    """Each distinct row with the numbers of its occurrences, ordered by the last column first."""
    codes = row_codes(rows[:, ::-1])
    for code in np.unique(codes):
        chosen = np.flatnonzero(codes == code)
        yield rows[chosen[0]], chosen
