"""Targets that vary from seed to seed as the exemplars do among themselves.

A seed takes one of the K exemplars, plus a Gaussian mix of all their departures from the mean. The
first part has their covariance with the divisor K, and the second makes that up to K − 1. Unlike
a Gaussian draw about the mean, such a target lies near statistics that an image can have.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from statreg.composer.measuring import check_comparable, check_vectors
from statreg.composer.mix import Mix
from statreg.composer.targets import measured
from statreg.errors import InputError
from statreg.recipe import Term

_MOST_CHANGE = 0.7
"""Of any of an exemplar's scales, such as a band's power, and of its mean in its deviations."""


class Ensemble:
    def __init__(self, mix: Mix, terms: Sequence[Term]) -> None:
        if len(set(mix.shares)) > 1:
            raise InputError(
                "an ensemble takes each exemplar equally often. Leave out the weights.",
                options=["weights"],
            )
        if len({exemplar.digest for exemplar in mix.given}) < 2:
            raise InputError(
                "an ensemble varies as its exemplars do, so it needs two or more that differ. Give "
                "a folder of them, or cut a large one into tiles."
            )
        check_vectors(terms, "mixed")
        for exemplar in mix.given:
            check_comparable(terms, mix.shape, exemplar.shape)
        rows = zip(
            *(t.values() for t in measured(mix, terms, [mix.shares] * len(terms))), strict=True
        )
        scales = [torch.cat([target.scales[0].cpu().double() for target in row]) for row in rows]
        self._mix, self._scales = mix, torch.stack(scales).numpy()

    def drawn(self, seed: int) -> Mix:
        """Every K seeds take each exemplar once, and two neighbours add opposite departures."""
        count = len(self._mix.given)
        own = np.random.default_rng([seed // count, 0]).permutation(count)[seed % count]
        normal = (-1) ** (seed % 2) * np.random.default_rng([seed // 2, 1]).standard_normal(count)
        shares = (normal - normal.mean()) / np.sqrt(count * (count - 1))

        means = np.stack([exemplar.pixels.mean.numpy() for exemplar in self._mix.given])
        deviations = self._mix.given[own].pixels.covariance.diag().sqrt().numpy()
        shifts = (np.abs(shares) @ np.abs(means - means[own]))[deviations > 0]
        changes = (
            np.abs(shares @ self._scales) / self._scales[own],
            shifts / deviations[deviations > 0],
        )
        shares *= _MOST_CHANGE / np.concatenate(changes).max(initial=_MOST_CHANGE)
        shares[own] += 1
        return replace(self._mix, shares=tuple(shares.tolist()))
