"""Looking into a loss: the state of its distances, and which term is at fault."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from statreg.composer.loss import Loss
from statreg.composer.measuring import statistics
from statreg.protocol import Analysis, Distance, has_state
from statreg.registry import mend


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
    for goal in loss._goals:
        # Each on its own: summed with others, a term's NaN would spread to their gradients.
        term, part = goal.term, goal(goal.select(statistics(goal.family, Analysis(leaf))), None)
        if not part.isfinite().all():
            what = f"its values, or their distance {term.distance.name}, are"
        elif not torch.autograd.grad(part.sum(), leaf)[0].isfinite().all():
            what = "its gradient is"
        else:
            continue
        return f"{term.name}: {what} NaN or infinite on the image so far. {mend(term.family)}"
    return None


def _stateful(loss: Loss) -> list[Distance]:
    return [one for goal in loss._goals for one in goal.distances if has_state(one)]
