"""Families that say the same as another. A Shapley value credits a copy as it does its original."""

from collections.abc import Iterator, Sequence

import numpy as np

from statreg.arrays import Floats, Indices

_TWINS = 0.995  # the rank correlation of two entries that count as one
_NEARLY_ALL = 0.9
_TRIED = 64  # entries of each family
_FEWEST_CROPS = 16  # Among fewer, entries agree by chance.


def near_copies(values: Floats, owners: Indices, names: Sequence[str]) -> Iterator[tuple[str, str]]:
    """(copy, original), where nearly every entry of the first has a twin in the second.

    `values` is (crops, entries). Twins order the crops alike, whatever their units or signs. Of two
    families that are copies of each other, the later counts as the copy.
    """
    from scipy.stats import rankdata  # It takes a second, and every command imports this file.

    if len(values) < _FEWEST_CROPS:
        return
    ranks = rankdata(values, axis=0).astype(np.float32) - (len(values) + 1) / 2
    ranks /= np.linalg.norm(ranks, axis=0).clip(min=1e-6)
    present, found = np.unique(owners), set[tuple[int, int]]()
    for copy in present[::-1]:
        own = np.flatnonzero(owners == copy)
        tried = np.random.default_rng(0).permutation(own)[:_TRIED]
        twins = np.abs(ranks[:, tried].T @ ranks) > _TWINS
        for other in present[present != copy]:
            covered = twins[:, owners == other].any(1).mean() >= _NEARLY_ALL
            if covered and (other, copy) not in found:
                found.add((copy, other))
                yield names[copy], names[other]


def copy_warning(copy: str, original: str) -> str:
    return (
        f"{copy} is a near copy of {original}, or of a part of it, so the two share their credit "
        "and each looks as useful as the other. Drop one, or ask what it adds with `statreg "
        "contribution`."
    )
