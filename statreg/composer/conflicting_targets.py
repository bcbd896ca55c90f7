"""Signs that the terms' own mixes give targets which no one image can have."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np
import torch

from statreg.composer.mix import Mix
from statreg.composer.squares import asked_error
from statreg.composer.targets import measured
from statreg.errors import InputError
from statreg.images import weighted_mean
from statreg.protocol import is_own_scale
from statreg.recipe import Term
from statreg.storage import listing

_SHORT = 1 / 4  # of the exemplars' distance from each other: an error that is worth a warning
_LARGE = 0.1  # One that is, whatever their distance.
_USUAL_ERROR = 0.02  # A synthesis from one exemplar can end with as much.


def conflicts(mix: Mix, terms: Sequence[Term]) -> Iterator[str]:
    """Those that the targets alone show."""
    vectors = [term for term in terms if term.form.is_vector]
    if mix.pixel_mix is not None:
        yield from _negative_energies(mix, vectors)
        yield from _unlike_constants(mix, vectors)
    yield from _double_targets(mix, vectors)


def shortfalls(mix: Mix, terms: Sequence[Term], errors: Mapping[str, float]) -> Iterator[str]:
    """Those that show in a synthesis, as terms that stay far from their targets."""
    mixes = {mix.pixel_shares, *map(mix.shares_of, terms)}
    if mix.pixel_mix is None or (len(mixes) == 1 and 1 in mix.pixel_shares):
        return
    short = [
        f"{term.name} ({errors[term.name]:.2g}, where the exemplars differ by {span:.2g})"
        for term in terms
        if term.form.is_vector and not asked_error(term.distance)
        if errors.get(term.name, 0) > _USUAL_ERROR
        for span in [_span(mix, term)]
        if errors[term.name] > min(_LARGE, _SHORT * span if len(mixes) > 1 else _LARGE)
    ]
    if short:
        yield (
            f"the error stays large in {listing(short)}. The mixed targets may not hold together, "
            "as when the exemplars differ in contrast. Or the run needs more steps, or more range."
        )


def _negative_energies(mix: Mix, terms: Sequence[Term]) -> Iterator[str]:
    """A faint one need not be its own scale in every exemplar, since scales have a floor."""
    terms = [t for t in terms if min(mix.shares_of(t)) < 0 and t.family._defines_scale()]
    shares = [mix.shares_of(term) for term in terms]
    for term, own, parts in zip(terms, shares, measured(mix, terms, shares), strict=True):
        values = torch.cat([part.values.cpu().double() for part in parts.values()])
        scales = torch.cat([part.scales.cpu().double() for part in parts.values()])
        is_energy = is_own_scale(values, scales).any(0) & (values >= 0).all(0)
        target = weighted_mean(list(values), [own[place] for place in parts])
        if len(negative := np.flatnonzero(is_energy & (target < 0))):
            yield (
                f"{term.name}: its mix asks for a negative variance or amplitude in "
                f"{len(negative):,} of its entries, such as "
                f"{term.labels(mix.shape)[negative[0]]}. No image has that. Extrapolate less."
            )


def _unlike_constants(mix: Mix, terms: Sequence[Term]) -> Iterator[str]:
    """Saved statistics cannot be measured again with those that the synthesis is measured by."""
    if not mix.has_saved:
        return
    for term in terms:
        used = [one for one, share in zip(mix.given, mix.shares_of(term), strict=True) if share]
        first, *others = (one.constants(term) for one in {*used, *mix.members})
        if not all(map(first.equal, others)):
            yield (
                f"{term.name} was saved in each image's own terms, such as its colour axes, so its "
                "mixed target is only approximate. Give the images themselves."
            )
            return


def _double_targets(mix: Mix, terms: Sequence[Term]) -> Iterator[str]:
    for first, second in combinations(terms, 2):
        targets = {(mix.shares_of(term), asked_error(term.distance)) for term in (first, second)}
        clash = len(targets) > 1 and first.family == second.family
        if clash and (count := np.isin(first.index(mix.shape), second.index(mix.shape)).sum()):
            yield (
                f"{first.name} and {second.name} give {count:,} entries two different targets, so "
                "those end in between. Give each term its own 'select'."
            )


def _span(mix: Mix, term: Term) -> float:
    """The largest error of one exemplar against another. It is 0 if one lacks the term."""
    with suppress(InputError):
        (parts,) = measured(mix, [term], [(1.0,) * len(mix.given)])
        pairs = [(part.values.to(mix.like), part.scales.to(mix.like)) for part in parts.values()]
        return max(
            (2 * (x - y) / (u + v)).square().mean().sqrt().item()
            for (x, u), (y, v) in combinations(pairs, 2)
        )
    return 0
