"""Nested dicts and lists of tensors and numbers, as JSON and arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.storage.kinds import Arrays


def flattened(state: Any, arrays: dict[str, NDArray[Any]]) -> Any:
    """The state as JSON. Its tensors go into `arrays`."""
    if isinstance(state, Tensor):
        key = str(len(arrays))
        arrays[key] = state.detach().cpu().numpy()
        # The order of a sum, and so its last bit, can depend on the layout.
        stride = torch.empty_like(state, device="meta").stride()
        return {"tensor": key, "stride": stride, "cpu": state.is_cpu}
    if isinstance(state, Mapping) and all(isinstance(key, str | int) for key in state):
        return {"items": [[key, flattened(value, arrays)] for key, value in state.items()]}
    if isinstance(state, list | tuple):
        return [flattened(value, arrays) for value in state]
    if state is None or isinstance(state, bool | int | float | str):
        return state
    if isinstance(state, np.generic):
        return state.item()
    raise TypeError(
        f"{state!r:.40} is no tensor, number, text, list, or dict with keys of text or ints"
    )


def rebuilt(state: Any, arrays: Arrays, device: torch.device) -> Any:
    """The reverse. A tensor that was not on the CPU goes to `device`."""
    if isinstance(state, list):
        return [rebuilt(value, arrays, device) for value in state]
    if not isinstance(state, dict):
        return state
    if "items" in state:
        return {key: rebuilt(value, arrays, device) for key, value in state["items"]}
    stored, place = torch.from_numpy(arrays[state["tensor"]]), "cpu" if state["cpu"] else device
    empty = torch.empty_strided(stored.shape, state["stride"], dtype=stored.dtype, device=place)
    return empty.copy_(stored)
