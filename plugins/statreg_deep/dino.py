"""The score `dino`, by the vision transformer DINOv2 (Oquab et al. 2024)."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import interpolate

from statreg import InputError
from statreg_deep.activations import check_channels
from statreg_deep.downloads import why_not_downloaded
from statreg_deep.scores import NetworkScore

_NETWORK = "facebook/dinov2-small"
_SIDE, _PATCH = 224, 14
_MEAN, _DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)  # of ImageNet
_TILE = 32  # patches a side, at most: attention costs the square of their number


@dataclass(frozen=True)
class Dino(NetworkScore):
    """The cosine distance between the mean patch tokens of DINOv2: the closest to people's eyes."""

    name = "dino"
    revision = 2

    keep_scale: bool = True
    """Resize the synthesis by the exemplar's factor. If false, both are resized to 224 px."""
    weights: Path | None = None
    """A folder with a DINOv2's config.json and model.safetensors."""

    def against(self, exemplar: Tensor) -> Callable[[Tensor], Tensor]:
        wanted, size = self._mean_token(exemplar, [_SIDE, _SIDE]), exemplar.shape[2:]

        def judge(synthesis: Tensor) -> Tensor:
            ratios = [own / due for own, due in zip(synthesis.shape[2:], size, strict=True)]
            sides = [_SIDE, _SIDE]
            if self.keep_scale:
                sides = [_PATCH * max(round(ratio * _SIDE / _PATCH), 1) for ratio in ratios]
            cosine = torch.cosine_similarity(wanted, self._mean_token(synthesis, sides), dim=0)
            return 1 - cosine.clamp(max=1)

        return judge

    def _mean_token(self, image: Tensor, size: list[int]) -> Tensor:
        check_channels(image.shape[1])
        files = sorted(self.weights.glob("*.safetensors")) if self.weights else []
        dates = tuple(file.stat().st_mtime_ns for file in files)
        model = _loaded(self.weights, dates, image.dtype, image.device)
        mean, deviation = image.new_tensor([_MEAN, _DEVIATION]).view(2, 3, 1, 1)
        resized = interpolate(image, size, mode="bicubic", antialias=True)
        rows = _cut((resized - mean) / deviation, 2)
        tokens = [model(tile).last_hidden_state[0, 1:] for row in rows for tile in _cut(row, 3)]
        return torch.cat(tokens).mean(0)


def _cut(image: Tensor, axis: int) -> tuple[Tensor, ...]:
    """Into equal parts of whole patches."""
    patches = image.shape[axis] // _PATCH
    return image.split(_PATCH * math.ceil(patches / math.ceil(patches / _TILE)), axis)


@lru_cache(maxsize=2)
@torch.inference_mode(False)
def _loaded(folder: Path | None, dates: object, dtype: torch.dtype, device: torch.device) -> Any:
    try:
        import transformers
    except ImportError as error:
        raise InputError(
            f"the network DINOv2 needs transformers ({error}). Run `pip install transformers`, or "
            "in statreg's folder `pip install '.[deep]'`."
        ) from None
    if folder and not (folder / "config.json").is_file():
        raise InputError(f"{folder}: no config.json is there. Check the folder given as 'weights'.")
    try:
        with _without_progress_bar(transformers.logging), torch.random.fork_rng(devices=[]):
            model, report = transformers.Dinov2Model.from_pretrained(
                folder or _NETWORK, use_safetensors=True, output_loading_info=True
            )
    except Exception as error:  # the hub's client and each reader have errors of their own
        unread = f"be read from {folder} ({type(error).__name__})."
        cause = unread if folder else f"be downloaded: {why_not_downloaded(error)}"
        raise InputError(
            f"the weights of DINOv2 could not {cause} You can put config.json and "
            f"model.safetensors from https://huggingface.co/{_NETWORK} into a folder, and give "
            "that as the parameter `weights`.",
            options=["param"],
        ) from None
    if missing := report["missing_keys"]:
        raise InputError(f"{folder}: these are not weights of DINOv2: {min(missing)} is missing.")
    return model.eval().requires_grad_(False).to(device, dtype)


@contextmanager
def _without_progress_bar(settings: Any) -> Iterator[None]:
    """transformers draws one at every loading. The caller gets its setting back."""
    shown = settings.is_progress_bar_enabled()
    settings.disable_progress_bar()
    try:
        yield
    finally:
        if shown:
            settings.enable_progress_bar()
