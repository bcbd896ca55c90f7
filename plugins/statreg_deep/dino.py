"""The score `dino`, by the vision transformer DINOv2 (Oquab et al. 2024)."""

import logging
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
from statreg_deep.scores import NetworkScore

_log = logging.getLogger(__name__)

_NETWORK = "facebook/dinov2-small"
_SIDE, _PATCH = 224, 14
_MEAN, _DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)  # of ImageNet
_SAME_SIZE = 1.1  # the greatest ratio of two sides that passes without a warning


@dataclass(frozen=True)
class Dino(NetworkScore):
    """The cosine distance between the mean patch tokens of DINOv2: the closest to people's eyes."""

    name = "dino"

    keep_scale: bool = False
    """Resize the synthesis by the exemplar's factor, and not to 224 px as well."""
    weights: Path | None = None
    """A folder with a DINOv2's config.json and model.safetensors."""

    def against(self, exemplar: Tensor) -> Callable[[Tensor], Tensor]:
        wanted, size = self._mean_token(exemplar, [_SIDE, _SIDE]), exemplar.shape[2:]

        def judge(synthesis: Tensor) -> Tensor:
            ratios = [own / due for own, due in zip(synthesis.shape[2:], size, strict=True)]
            sides = [_SIDE, _SIDE]
            if self.keep_scale:
                sides = [_PATCH * max(round(ratio * _SIDE / _PATCH), 1) for ratio in ratios]
            elif max(*ratios, 1 / min(ratios)) > _SAME_SIZE:
                _log.warning(
                    "dino resizes both images to %d px, so with unequal sizes it sees the texture "
                    "at two scales. To compare at one, set its parameter keep_scale to true.",
                    _SIDE,
                )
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
        return model((resized - mean) / deviation).last_hidden_state[0, 1:].mean(0)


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
        cause = f"be read from {folder}" if folder else "be downloaded"
        raise InputError(
            f"the weights of DINOv2 could not {cause} ({type(error).__name__}). Go online once, "
            f"or put config.json and model.safetensors from https://huggingface.co/{_NETWORK} "
            "into a folder, and give that as the parameter `weights`.",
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
