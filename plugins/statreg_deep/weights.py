"""timm's networks without their heads, with weights from the hub or from a user's file."""

import inspect
from collections.abc import Mapping
from copy import deepcopy
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import safetensors.torch
import torch
from torch import Tensor, nn

from statreg import InputError
from statreg_deep.downloads import why_not_downloaded

_HEADS = ("AuxLogits", "classifier", "fc", "head", "pre_logits")
"""What timm and torchvision call the parts after the features. A file may hold them or not."""
_ANY_SIZE = {"dynamic_img_size": True, "dynamic_img_pad": True, "strict_img_size": False}
"""The options that free a transformer from the image size that it was trained on."""


@lru_cache(maxsize=8)
def skeleton(name: str) -> Any:
    """The architecture alone, on the meta device."""
    timm = _timm(name)
    try:
        timm.models.get_pretrained_cfg(name, allow_unregistered=False)
    except RuntimeError:
        known = [*timm.list_models(), *timm.list_pretrained()]
        close = get_close_matches(name, known, n=1)
        repair = f"Did you mean {close[0]!r}?" if close else "timm.list_pretrained() lists them."
        raise InputError(f"timm has no network {name!r}. {repair}") from None
    with torch.device("meta"):
        model = _built(name, {})
        options = _size_options(model)
        return (_built(name, options) if options else model).to("meta")


def loaded(name: str, weights: Path | None, like: Tensor) -> Any:
    """The network, shared and frozen, in the precision and on the device of `like`."""
    stamp = None
    if weights is not None:
        weights = weights.expanduser().absolute()
        if not weights.is_file():
            raise InputError(f"{weights}: no such file. Check the path given as 'weights'.")
        stamp = weights.stat().st_mtime_ns
    return _converted(name, weights, stamp, like.dtype, like.device)


@lru_cache(maxsize=4)
@torch.inference_mode(False)
def _converted(
    name: str, weights: Path | None, stamp: int | None, dtype: torch.dtype, device: torch.device
) -> Any:
    if (dtype, device.type) != (torch.float32, "cpu"):
        usual = _converted(name, weights, stamp, torch.float32, torch.device("cpu"))
        return deepcopy(usual).to(device, dtype)
    options = _size_options(skeleton(name))
    with torch.device("cpu"):
        model = _downloaded(name, options) if weights is None else _read(name, options, weights)
    return model.to(dtype=dtype, memory_format=torch.channels_last)


def _timm(name: str) -> ModuleType:
    try:
        import timm
    except ImportError as error:
        raise InputError(
            f"the network {name} needs timm ({error}). Run `pip install timm`, or in statreg's "
            "folder `pip install '.[deep]'`."
        ) from None
    return timm


def _size_options(model: nn.Module) -> Mapping[str, bool]:
    taken = inspect.signature(type(model)).parameters
    return {option: value for option, value in _ANY_SIZE.items() if option in taken}


def _built(name: str, options: Mapping[str, bool], *, pretrained: bool = False) -> Any:
    with torch.random.fork_rng(devices=[]):
        model = _timm(name).create_model(name, pretrained=pretrained, **options)
    for head in _HEADS:
        if isinstance(getattr(model, head, None), nn.Module):
            setattr(model, head, nn.Identity())
    return model.eval().requires_grad_(False)


def _downloaded(name: str, options: Mapping[str, bool]) -> Any:
    try:
        return _built(name, options, pretrained=True)
    except Exception as error:  # the hub's client has many errors of its own
        home = skeleton(name).pretrained_cfg.get("hf_hub_id")
        fetch = f"You can fetch model.safetensors from https://huggingface.co/{home}"
        raise InputError(
            f"the weights of {name} could not be downloaded: {why_not_downloaded(error)} "
            f"{fetch if home else 'Get a file of them'}. To use that file, write a recipe such as "
            "`{extends: gatys, terms: [{family: vgg.gram, params: {weights: FILE}}]}`, with your "
            "recipe and family. A score takes the same parameter, `weights`.",
            options=["param"],
        ) from None


def _read(name: str, options: Mapping[str, bool], path: Path) -> Any:
    given = {key: value for key, value in _tensors(path).items() if _is_feature(key)}
    due = {key: value for key, value in skeleton(name).state_dict().items() if _is_feature(key)}
    if fault := _first_fault(given, due):
        raise InputError(
            f"{path}: these are not weights of {name}: {fault}. Give the state dict of that "
            "network, as timm or torchvision saves it."
        )
    model = _built(name, options)
    model.load_state_dict(model.state_dict() | given)
    return model


def _tensors(path: Path) -> Mapping[str, Tensor]:
    """torch's own files are opened in the mode that admits only tensors, and runs no code."""
    try:
        with path.open("rb") as stream:
            is_safetensors = stream.read(9).endswith(b"{")
        if is_safetensors:
            return safetensors.torch.load_file(path)
        content = torch.load(path, map_location="cpu", weights_only=True)
        state = content.get("state_dict", content)
        return {key.removeprefix("module."): value.detach() for key, value in state.items()}
    except Exception as error:  # each reader has its own errors for a damaged file
        raise InputError(
            f"{path}: cannot be read as weights ({type(error).__name__}). Give a whole "
            ".safetensors file, or one written by torch.save(model.state_dict(), FILE)."
        ) from None


def _is_feature(key: str) -> bool:
    """Older files lack batch norm's counter, which only training reads."""
    return key.split(".")[0] not in _HEADS and not key.endswith("num_batches_tracked")


def _first_fault(given: Mapping[str, Tensor], due: Mapping[str, Tensor]) -> str | None:
    for key, value in due.items():
        if key not in given:
            return f"{key} is missing"
        if given[key].shape != value.shape:
            return f"{key} has shape {tuple(given[key].shape)} and not {tuple(value.shape)}"
        if given[key].isnan().any():
            return f"{key} holds NaN"
    return next((f"it has no place for {key}" for key in given if key not in due), None)
