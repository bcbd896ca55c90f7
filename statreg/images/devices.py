"""Where images are worked on, and in which precision."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from typing import Any, TypeAlias

import torch
from torch import Tensor, backends

from statreg.errors import InputError

Device: TypeAlias = str | torch.device | None

_BY_OPERATION = hasattr(backends, "fp32_precision")  # from torch 2.9 on
_SETTINGS: dict[str, list[Any]] = (
    {
        "cuda": [backends.cudnn.conv, backends.cuda.matmul],  # type: ignore[attr-defined]
        "cpu": [backends.mkldnn.conv, backends.mkldnn.matmul],  # type: ignore[attr-defined]
    }
    if _BY_OPERATION
    else {}
)
_EXACT = "none", "ieee"


def on_device(image: Tensor, device: Device) -> Tensor:
    """The image on a device that a user named, or where it is for None."""
    if device is None:
        return image
    with _naming(device):
        return image.to(checked_device(device))


def checked_device(device: str | torch.device, *, here: bool = True) -> torch.device:
    """One that a user named. If it is to be used `here`, it is tried."""
    with _naming(device):
        if here:
            torch.zeros(1, dtype=torch.float32, device=device).item()
        return torch.device(device)


@contextmanager
def _naming(device: Device) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, AssertionError, ImportError, TypeError) as error:  # torch raises them all
        cause = str(error).strip().splitlines()[0].split(". ")[0].rstrip(".")
        raise InputError(
            f"the device {str(device)!r} cannot be used: {cause}. Use 'cpu', or a GPU that "
            "this machine has."
        ) from None


def own_precision(image: Tensor) -> AbstractContextManager[object]:
    """Switches off a caller's autocast and TF32 for a while: statistics need more digits."""
    return precision_on(image.device.type)


def precision_on(kind: str) -> AbstractContextManager[object]:
    casts = torch.amp.autocast_mode.is_autocast_available(kind) and torch.is_autocast_enabled(kind)
    rounds = any(setting.fp32_precision not in _EXACT for setting in _SETTINGS.get(kind, ()))
    if casts or rounds or (kind == "cuda" and not _BY_OPERATION):
        return _exactly(kind, casts)
    return nullcontext()


@contextmanager
def _exactly(kind: str, casts: bool) -> Iterator[None]:
    with ExitStack() as undoing:
        if casts:
            undoing.enter_context(torch.autocast(kind, enabled=False))
        for setting in (one for own in _SETTINGS.values() for one in own):
            undoing.callback(_restore, setting, setting.fp32_precision)
        # torch raises where its older switch and the newer settings disagree, so both are set.
        with suppress(RuntimeError):
            if (products := torch.get_float32_matmul_precision()) != "highest":
                undoing.callback(torch.set_float32_matmul_precision, products)
                torch.set_float32_matmul_precision("highest")
        for setting in _SETTINGS.get(kind, ()):
            setting.fp32_precision = "ieee"
        if not _BY_OPERATION:
            undoing.callback(setattr, backends.cudnn, "allow_tf32", backends.cudnn.allow_tf32)
            backends.cudnn.allow_tf32 = False
        yield


def _restore(setting: Any, precision: str) -> None:
    """One that followed a more general setting goes on doing so."""
    for value in ("none", precision):
        if setting.fp32_precision != precision:
            setting.fp32_precision = value
