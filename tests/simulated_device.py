"""A simulated GPU: it computes on the CPU, refuses what a GPU would, and counts the traffic.

Its tensors say that they are on torch's `meta` device, so statreg takes its plain torch paths.
"""

import traceback
from collections import Counter
from contextlib import contextmanager

import numpy as np
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing
from torch.utils._pytree import tree_leaves, tree_map_only

DEVICE = "meta:1"  # With a number, it shares no cached constant with the real one.

_INDEXING = "index", "index_put", "index_put_", "_index_put_impl_"
_WAITING = {
    *("_local_scalar_dense", "equal", "nonzero", "masked_select", "bincount", "_unique2"),
    *("unique_dim", "_linalg_check_errors", "_linalg_eigh", "_linalg_svd", "is_nonzero"),
}
"""On CUDA, the host waits for the result of each."""


class _Held(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl
    is_mps = is_meta = False

    @staticmethod
    def __new__(cls, inner):
        layout = {"strides": inner.stride(), "storage_offset": inner.storage_offset()}
        own = cls._make_wrapper_subclass(
            cls, inner.shape, dtype=inner.dtype, device=DEVICE, **layout
        )
        own.inner = inner.resolve_conj().resolve_neg()
        return own

    @classmethod
    def __torch_dispatch__(cls, operation, types, args=(), kwargs=None):
        return _Operations(Traffic())(operation, args, kwargs or {})

    def __repr__(self):
        return f"simulated {self.inner}"

    def tolist(self):
        return self.detach().cpu().tolist()

    def numpy(self):
        raise TypeError("can't convert a simulated tensor to numpy. Use Tensor.cpu() first.")


class _OfApple(_Held):
    is_mps = True


class Traffic:
    """Each is {the line of statreg that caused it: how often}."""

    def __init__(self):
        self.reads, self.uploads, self.counting = Counter(), Counter(), False

    def note(self, counter):
        if self.counting:
            frames = traceback.walk_stack(None)
            own = (
                f"{f.f_code.co_filename}:{n}"
                for f, n in frames
                if "statreg" in f.f_globals["__name__"]
            )
            counter[next(own, "autograd")] += 1


class _Operations(TorchDispatchMode):
    def __init__(self, traffic, kind=_Held):
        super().__init__()
        self._traffic, self._kind = traffic, kind

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        return self(operation, args, kwargs or {})

    def __call__(self, operation, args, kwargs):
        name, traffic = operation.__name__.partition(".")[0], self._traffic
        tensors = [one for one in tree_leaves((args, kwargs)) if isinstance(one, torch.Tensor)]
        held, asked = [isinstance(one, _Held) for one in tensors], kwargs.get("device")
        goes_there = any(held) if asked is None else str(asked) == DEVICE
        if not (goes_there or any(held)):
            return operation(*args, **kwargs)
        strays = [one for one, own in zip(tensors, held, strict=True) if not own and one.ndim]
        if name in ("copy_", *_INDEXING):
            goes_there = held[0]
            if name != "copy_" and not held[0]:
                raise RuntimeError("indices should be on the CPU, or with the indexed tensor")
        elif strays and any(held):
            raise RuntimeError(f"{name} expected all tensors to be on the same device")
        by_flags = name in _INDEXING and any(one.dtype == torch.bool for one in tensors[1:])
        if name in _WAITING or by_flags or (not goes_there and name in ("_to_copy", "copy_")):
            traffic.note(traffic.reads)
        elif strays or (name == "_to_copy" and not any(held)):
            traffic.note(traffic.uploads)
        own_args, own_kwargs = tree_map_only(_Held, lambda one: one.inner, (args, kwargs))
        result = operation(*own_args, **own_kwargs | ({} if asked is None else {"device": "cpu"}))
        if not goes_there:
            return result
        result = tree_map_only(torch.Tensor, self._kept, result)
        return return_and_correct_aliasing(operation, args, kwargs, result)

    def _kept(self, tensor):
        if self._kind is _OfApple and tensor.dtype in (torch.float64, torch.complex128):
            raise TypeError("Cannot convert a MPS Tensor to float64 dtype")
        return self._kind(tensor)


class _FromData(TorchFunctionMode):
    """torch drops Python's data on the way to `meta`, before any operation sees it."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if function is torch.Tensor.new_tensor and isinstance(args[0], _Held):
            kwargs = {"dtype": args[0].dtype, "device": DEVICE} | kwargs
            function, args = torch.tensor, args[1:]
        if function in (torch.tensor, torch.as_tensor) and str(kwargs.get("device")) == DEVICE:
            return function(*args, **kwargs | {"device": "cpu"}).to(DEVICE)
        if function in (torch.Tensor.__getitem__, torch.Tensor.__setitem__):
            own, index, *value = args
            if isinstance(own, _Held):
                parts = index if isinstance(index, tuple) else (index,)
                listed = list | np.ndarray
                index = tuple(torch.tensor(p) if isinstance(p, listed) else p for p in parts)
                value = [x if torch.is_tensor(x) else own.new_full((), x) for x in value]
                args = own, index, *value
        return function(*args, **kwargs)


@contextmanager
def simulated(*, apple=False):
    """Within it, `DEVICE` works. With `apple` it has no float64."""
    traffic = Traffic()
    with _FromData(), _Operations(traffic, _OfApple if apple else _Held):
        yield traffic
