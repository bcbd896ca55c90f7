"""Targets that vary from seed to seed as the exemplars do among themselves.

A seed takes one of the K exemplars, plus a Gaussian mix of all their departures from the mean. The
first part has their covariance with the divisor K, and the second makes that up to K − 1. Unlike
a Gaussian draw about the mean, such a target lies near statistics that an image can have.
"""

from dataclasses import replace

import numpy as np

from statreg.composer.mix import Mix
from statreg.errors import InputError

_MOST_SCATTER = 0.25  # of an exemplar's variance: the deviation that the others may add to it


def check_ensemble(mix: Mix) -> None:
    if len(set(mix.shares)) > 1:
        raise InputError(
            "an ensemble takes each exemplar equally often. Leave out the weights.",
            options=["weights"],
        )
    if len({exemplar.digest for exemplar in mix.given}) < 2:
        raise InputError(
            "an ensemble varies as its exemplars do, so it needs two or more that differ. Give a "
            "folder of them, or cut a large one into tiles."
        )


def drawn(mix: Mix, seed: int) -> Mix:
    """Every K seeds take each exemplar once, and two neighbours add opposite departures."""
    count = len(mix.given)
    own = np.random.default_rng([seed // count, 0]).permutation(count)[seed % count]
    normal = (-1) ** (seed % 2) * np.random.default_rng([seed // 2, 1]).standard_normal(count)
    shares = (normal - normal.mean()) / np.sqrt(count * (count - 1))
    variances = np.array([one.pixels.covariance.trace().item() for one in mix.given])
    scatter, most = variances.std(ddof=1) / np.sqrt(count), _MOST_SCATTER * variances[own]
    shares *= most / scatter if scatter > most else 1  # A faint one's power must stay above 0.
    shares[own] += 1
    return replace(mix, shares=tuple(shares.tolist()))
