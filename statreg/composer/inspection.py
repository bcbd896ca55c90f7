"""Looking into a loss: the state of its distances, and which term is at fault."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from statreg.composer.loss import Loss
from statreg.protocol import Distance, RepresentationCache, has_state, repair_hint


def distance_states(loss: Loss) -> dict[str, Any] | None:
    """All that `advance` has changed, or None if a distance does not give it."""
    states = [distance.saved_state() for distance in _stateful(loss)]
    if any(state is None for state in states):
        return None
    return {"random": loss._generator.get_state(), "each": states}


def restore_distances(loss: Loss, states: Mapping[str, Any]) -> None:
    loss._generator.set_state(states["random"])
    for distance, state in zip(_stateful(loss), states["each"], strict=True):
        distance.restore_state(state)


@torch.enable_grad()
def non_finite(loss: Loss, image: Tensor) -> str | None:
    """A line on the first term whose value or gradient is NaN or infinite on this image."""
    if not image.isfinite().all():
        return None
    leaf = image.detach().requires_grad_()
    for term in loss._terms:
        # Each on its own: summed with others, a term's NaN would spread to their gradients.
        values = term.measure(RepresentationCache(leaf))
        parts, distance = [values] if isinstance(values, Tensor) else values, term.compare(values)
        broken: object = term.distance
        if not all(part.isfinite().all() for part in parts):
            what, broken = "its values are", term.family
        elif not (distance.isfinite().all() and _has_finite_gradient(distance, parts)):
            what = f"the distance {term.distance.name} or its gradient is"
        elif not _has_finite_gradient(distance, [leaf]):
            what, broken = "its gradient is", term.family
        else:
            continue
        return f"{term.name}: {what} NaN or infinite on the image so far. {repair_hint(broken)}"
    return None


def _has_finite_gradient(output: Tensor, inputs: Sequence[Tensor]) -> bool:
    gradients = torch.autograd.grad(output.sum(), inputs, retain_graph=True)
    return all(gradient.isfinite().all() for gradient in gradients)


def _stateful(loss: Loss) -> list[Distance]:
    return [one for term in loss._terms for one in term.distances if has_state(one)]
