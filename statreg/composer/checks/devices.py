"""Whether a family would run on a GPU, found out without one.

torch's meta device has shapes and no values. It stands in here, made as strict as a GPU about
mixing devices, and as willing to hand values over to the CPU.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map

from statreg.composer.checks.subject import FamilyUnderTest, Fault, Remark, end_to_end

_CROSSING = "copy_", "index", "index_put", "index_put_"
"""The operations that take tensors of several devices."""
_REPAIR = (
    "Make tensors with device=image.device; leave torch by .cpu().numpy() and return by .to(image)."
)


class _Stray(Exception):
    """Values are on the wrong device."""


class _LikeAGpu(TorchDispatchMode):
    def __torch_dispatch__(
        self,
        operation: Callable[..., Any],
        types: object,
        args: Sequence[Any] = (),
        kwargs: Mapping[str, Any] | None = None,
    ) -> Any:
        name, kwargs = operation.__name__.partition(".")[0], kwargs or {}
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, Tensor)]
        if name not in _CROSSING and len({one.device for one in tensors if one.ndim}) > 1:
            raise _Stray(f"{name} mixes a tensor on the CPU with one on the image's device")
        if name == "_to_copy" and args[0].is_meta and str(kwargs.get("device")) == "cpu":
            made_up = torch.rand(args[0].shape, generator=torch.Generator(), device="cpu")
            return made_up.to(kwargs.get("dtype") or args[0].dtype)
        return operation(*args, **kwargs)


def device(subject: FamilyUnderTest) -> None:
    try:
        _run_elsewhere(subject)
    except _Stray as error:
        if subject.has_own_gradient:  # Code in NumPy or C has a right to stay there.
            raise Remark(f"it runs on the CPU only: {error}. {_REPAIR}") from None
        raise Fault(f"on a GPU it would fail: {error}. {_REPAIR}") from None
    except Exception:  # All else has passed with real values, so the stand-in is at fault.
        raise Remark("it needs the image's values, so only a real GPU can show.") from None


def _run_elsewhere(subject: FamilyUnderTest) -> None:
    family = subject.family
    image = torch.empty(1, *subject.shape, dtype=torch.float32, device="meta")
    try:
        with _LikeAGpu():  # type: ignore[no-untyped-call]
            _check_place("compute", end_to_end(values := family.compute(image)))
            _check_place("scale", family.scale(image))
            _check_place("grad", family.grad(image, tree_map(torch.ones_like, values)))
    except TypeError as error:
        if "Tensor.cpu()" not in str(error):
            raise
        raise _Stray("NumPy is given a tensor that is not on the CPU") from None


def _check_place(method: str, result: Tensor) -> None:
    if not result.is_meta:
        raise _Stray(f"{method} returns a tensor on the CPU")
