"""What each term aims at: the statistics of the exemplars, in the term's own mix."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from statreg.composer.measuring import bound, check_comparable, check_vectors, target_of
from statreg.composer.mix import Mix, Shares, summing_to_one, without_negatives
from statreg.errors import InputError
from statreg.images import weighted_mean
from statreg.protocol import Shape, Target, form_of
from statreg.recipe import Term
from statreg.windows import Placement, Pooled

Measured = dict[int, Target]
"""One term's statistics of some exemplars, by their places in `Mix.given`."""


def targets_of(mix: Mix, terms: Sequence[Term]) -> list[Target]:
    """The weighted means of the exemplars' statistics, and of their scales."""
    for exemplar in mix.given:
        check_comparable(terms, mix.shape, exemplar.shape)
    shares = [mix.shares_of(term) for term in terms]
    for term, own in zip(terms, shares, strict=True):
        if len(used := [one for one, share in zip(mix.given, own, strict=True) if share]) > 1:
            check_vectors([term], "mixed")
        elif used[0].image is None:
            check_vectors([term], "read from saved statistics")
    rows = bound(terms, _constants(mix, terms)), measured(mix, terms, shares), shares
    targets = [_mixed(mix, *row) for row in zip(*rows, strict=True)]
    return repeated_in(mix.matched_in, targets, mix.shape) if mix.matched_in else targets


def measured(mix: Mix, terms: Sequence[Term], shares: Sequence[Shares]) -> list[Measured]:
    """Of each term, the exemplars that have a share in it.

    All are measured with the members' mean constants, so that the terms still share their work.
    Saved statistics were measured with their own, and where there are any, all are.
    """
    found: dict[Term, Measured] = {term: {} for term in terms}
    means = dict(zip(terms, _constants(mix, terms), strict=True))
    for place, exemplar in enumerate(mix.given):
        due = [term for term, own in zip(terms, shares, strict=True) if own[place]]
        constants = [exemplar.constants(term) if mix.has_saved else means[term] for term in due]
        for term, target in zip(due, exemplar.targets(due, constants), strict=True):
            found[term][place] = target
    return list(found.values())


def _constants(mix: Mix, terms: Sequence[Term]) -> list[Tensor]:
    rows = [[member.constants(term) for term in terms] for member in mix.members]
    return [weighted_mean(own, mix.weights) for own in zip(*rows, strict=True)]


def _mixed(mix: Mix, term: Term, parts: Measured, shares: Shares) -> Target:
    if len(parts) == 1 and not (mix.has_saved and term.form.is_vector):
        return parts[min(parts)]

    def mean(field: str, weights: Shares) -> Tensor:
        kept = [place for place in parts if weights[place]]
        tensors = [getattr(parts[place], field).to(mix.like) for place in kept]
        return weighted_mean(tensors, [weights[place] for place in kept])

    # A constant exemplar's scales are placeholders.
    positive = without_negatives(shares)
    varying = [share and share * one.varies for one, share in zip(mix.given, positive, strict=True)]
    scales = mean("scales", summing_to_one(varying) if any(varying) else positive)
    return target_of(term, mix.shape[0], mean("values", shares), scales)


def repeated_in(windows: Placement, targets: Sequence[Target], shape: Shape) -> list[Target]:
    """Without those of which the windows can take no entry."""
    repeated = [_repeated(windows, target, shape) for target in targets]
    if not (kept := [target for target in repeated if len(target.scales[0])]):
        raise InputError(
            "the hole is too small for the levels of all terms. Give a recipe with finer ones."
        )
    return kept


def _repeated(windows: Placement, target: Target, shape: Shape) -> Target:
    """A cloud stays whole: its points outside the windows have their partners already."""
    if not form_of(target.family).is_vector:
        return target
    family = Pooled(target.family, windows)
    window, entry = family.places(shape)
    known = np.arange(target.values.shape[1]) if target.entries is None else target.entries
    chosen = np.flatnonzero(np.isin(entry, known))
    places = torch.from_numpy(np.searchsorted(known, entry[chosen]))
    values, scales = target.values[:, places], target.scales[:, places]
    scales = scales * scales.new_tensor(family.area_gains(shape)[window[chosen]])
    entries = None if target.entries is None else chosen
    return replace(target, family=family, entries=entries, values=values, scales=scales)
