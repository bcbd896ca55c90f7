"""An exemplar's statistics as the target in each of some windows, as a hole needs them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch

from statreg.errors import InputError
from statreg.protocol import Shape, Target, form_of
from statreg.recipe import TOO_SMALL, Omission, Term
from statreg.windows import Placement, Pooled


def repeated_in(windows: Placement, targets: Sequence[Target], shape: Shape) -> list[Target]:
    """Without those of which the windows can take no entry."""
    repeated = [_repeated(windows, target, shape) for target in targets]
    if not (kept := [target for target in repeated if len(target.scales[0])]):
        raise InputError(
            "the hole is too small for the levels of all terms. Give a recipe with finer ones."
        )
    return kept


def too_coarse_for(windows: Placement, terms: Sequence[Term], shape: Shape) -> Iterator[Omission]:
    """The terms that `repeated_in` leaves out."""
    for term in (term for term in terms if term.form.is_vector):
        _, entry = Pooled(term.family, windows).places(shape)
        if not np.isin(entry, term.index(shape)).any():
            yield Omission(term.name, TOO_SMALL)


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
