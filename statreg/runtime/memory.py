"""How much memory this machine has, and how much some work holds at its peak."""

import math
import os
import weakref
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from statreg.errors import InputError

VARIABLE = "STATREG_MEMORY_GB"


def machine_memory() -> float:
    """In bytes: RAM and swap, or what a container or a batch system allows, or the variable."""
    if stated := os.environ.get(VARIABLE):
        with suppress(ValueError):
            if float(stated) > 0:
                return float(stated) * 1e9
        raise InputError(f"{VARIABLE} must be a number of gigabytes, not {stated!r}.")
    return min(psutil.virtual_memory().total + psutil.swap_memory().total, _group_limit())


def memory_of(device: torch.device) -> float:
    """In bytes: what other programs leave of a CUDA device's. Any other shares the machine's."""
    if device.type != "cuda" or os.environ.get(VARIABLE):
        return machine_memory()
    return torch.cuda.mem_get_info(device)[0] + torch.cuda.memory_reserved(device)


def _group_limit(
    groups: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> float:
    """The least limit of Linux's control groups, of either version, that this process is in."""
    limits = [math.inf]
    for line in groups.read_text().splitlines() if groups.is_file() else []:
        _, controller, name = line.split(":", 2)
        file = "memory.limit_in_bytes" if controller else "memory.max"
        group = Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):  # There is no such file, or it says "max".
                limits.append(int((root / controller / folder / file).read_text()))
    return min(limits)


class PeakMemory(TorchDispatchMode):
    """The most bytes that the tensors made within it have held at once."""

    def __init__(self) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.peak = self._held = 0
        self._owners = Counter[tuple[int, int]]()

    def __torch_dispatch__(
        self,
        operation: Callable[..., Any],
        types: object,
        args: Sequence[Any] = (),
        kwargs: Mapping[str, Any] | None = None,
    ) -> Any:
        result = operation(*args, **(kwargs or {}))
        for leaf in tree_leaves(result):
            if isinstance(leaf, Tensor) and not leaf.is_sparse:
                storage = leaf.untyped_storage()
                block = storage.data_ptr(), storage.nbytes()
                self._held += 0 if self._owners[block] else block[1]
                self._owners[block] += 1
                weakref.finalize(storage, self._release, block)
        self.peak = max(self.peak, self._held)
        return result

    def _release(self, block: tuple[int, int]) -> None:
        self._owners[block] -= 1
        self._held -= 0 if self._owners[block] else block[1]
