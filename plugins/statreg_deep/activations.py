"""One pass through a network, as far as the last layer that any family asks for."""

import threading
from bisect import bisect_left
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Literal

import torch
from torch import Tensor

from statreg import InputError, Representation
from statreg.transforms import constant_like
from statreg_deep.weights import loaded, skeleton
from statreg_deep.windows import Windows

Padding = Literal["zeros", "circular"]
Pooling = Literal["max", "average"]

# Networks are shared, and one thread's hooks would catch another's pass.
_HOOKS = threading.Lock()
_MISFITS = (RuntimeError, AssertionError)  # what torch and timm raise for a wrong size


class _Enough(Exception):
    """Ends a pass."""


@dataclass(frozen=True)
class Activations(Representation):
    """{module name: its output, as (batch, positions, channels)}"""

    network: str
    weights: Path | None
    padding: Padding
    pooling: Pooling
    modules: frozenset[str]

    def compute(self, image: Tensor) -> dict[str, Tensor]:
        check_channels(image.shape[1])
        model = loaded(self.network, self.weights, like=image)
        try:
            return self._through(model, image)
        except _MISFITS:
            self.shapes(image.shape[2], image.shape[3])  # which says so, if the size is the cause
            raise

    def join(self, other: Representation) -> "Activations | None":
        if isinstance(other, Activations) and replace(other, modules=self.modules) == self:
            return replace(self, modules=self.modules | other.modules)
        return None

    @lru_cache(maxsize=64)  # noqa: B019  An instance holds nothing but its parameters.
    def shapes(self, height: int, width: int) -> dict[str, tuple[int, int]]:
        """{module name: (positions, channels)}, found without weights or arithmetic."""
        try:
            outputs = self._dry_run(height, width)
        except _MISFITS as error:
            raise self._misfit(height, width, error) from None
        return {name: (output.shape[1], output.shape[2]) for name, output in outputs.items()}

    def _dry_run(self, height: int, width: int) -> dict[str, Tensor]:
        return self._through(
            skeleton(self.network), torch.empty(1, 3, height, width, device="meta")
        )

    def _misfit(self, height: int, width: int, error: Exception) -> InputError:
        def fits(side: int) -> bool:
            with suppress(*_MISFITS):
                return bool(self._dry_run(side, side))
            return False

        usual = skeleton(self.network).pretrained_cfg["input_size"][-1]
        least = bisect_left(range(usual), True, lo=1, key=fits)
        if min(height, width) < least and all(map(fits, (least, least + 1))):
            return InputError(
                f"{self.network} needs sides of at least {least} px for these layers, not "
                f"{width}x{height}. Give a larger image, or ask for earlier layers."
            )
        cause = " ".join(str(error).split()).rstrip(".")
        return InputError(
            f"{self.network} cannot take {width}x{height} px with padding {self.padding} "
            f"({cause:.120}). Give another size, such as {usual}x{usual}, or the other padding."
        )

    def _through(self, model: Any, image: Tensor) -> dict[str, Tensor]:
        outputs, last = self._outputs(model, image), self._channels_last()
        return {name: _as_points(model, output, name in last) for name, output in outputs.items()}

    @lru_cache(maxsize=64)  # noqa: B019
    def _channels_last(self) -> set[str]:
        """The layers of one network differ in this. A square image shows which axes are sides."""
        model = skeleton(self.network)
        side, usual = model.pretrained_cfg["input_size"][-1], getattr(model, "output_fmt", "NCHW")
        square = torch.empty(1, 3, side, side, device="meta")
        outputs = replace(self, padding="zeros")._outputs(model, square)
        maps = {name: output.shape for name, output in outputs.items() if output.ndim == 4}
        return {n for n, (_, a, b, c) in maps.items() if a == b and (b != c or usual == "NHWC")}

    def _outputs(self, model: Any, image: Tensor) -> dict[str, Tensor]:
        modules, outputs = dict(model.named_modules()), {}
        check_layers(self.network, sorted(self.modules), modules, stages(self.network))

        def keep(name: str, module: object, inputs: object, output: object) -> None:
            if name not in outputs:
                if not isinstance(output, Tensor) or output.ndim not in (3, 4):
                    raise _useless(name, "gives no map of features")
                outputs[name] = output
                if len(outputs) == len(self.modules):
                    raise _Enough
                outputs[name] = outputs[name].clone()  # The next layer may work in place.

        mean, deviation = (
            constant_like(model.pretrained_cfg[key], image).view(-1, 1, 1)
            for key in ("mean", "std")
        )
        normalized = ((image - mean) / deviation).contiguous(memory_format=torch.channels_last)
        windows = Windows(circular=self.padding == "circular", average=self.pooling == "average")
        with _HOOKS, ExitStack() as hooks, windows, suppress(_Enough):
            for name in self.modules:
                hooks.enter_context(modules[name].register_forward_hook(partial(keep, name)))
            model.forward_features(normalized)
        if idle := self.modules - outputs.keys():
            raise _useless(min(idle), "is never called on the way to the features")
        return outputs


def stages(network: str) -> list[str]:
    """The last module at each resolution, by timm's account, which names some that do not exist."""
    model = skeleton(network)
    info, known = getattr(model, "feature_info", []), dict(model.named_modules())
    return [name for index in range(len(info)) if (name := info[index]["module"]) in known]


def check_channels(channels: int) -> None:
    if channels not in (1, 3):
        raise InputError(
            f"a network takes grey or RGB, not {channels} channels. Use a recipe or a score "
            "with no network, such as default or copied, or average the channels to grey.",
            options=["recipe", "scores", "grey"],
        )


def check_layers(
    network: str, asked: Iterable[str], known: Iterable[str], suggested: Iterable[str]
) -> None:
    for name in asked:
        if not name or name not in known:
            close = "".join(f" Did you mean {n!r}?" for n in get_close_matches(name, known, n=1))
            raise InputError(
                f"{network} has no layer {name!r}.{close} It has, among others: "
                f"{', '.join(suggested)}."
            )


def _as_points(model: Any, output: Tensor, channels_last: bool) -> Tensor:
    if output.ndim == 3:
        return output[:, getattr(model, "num_prefix_tokens", 0) :]
    return output.flatten(1, 2) if channels_last else output.flatten(2).mT


def _useless(name: str, cause: str) -> InputError:
    return InputError(f"the layer {name!r} {cause}. Name another in 'layers'.")
