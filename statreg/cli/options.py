"""The options that several commands share."""

import inspect
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Option

from statreg.errors import InputError, whole_number

if TYPE_CHECKING:
    from statreg.images import Framing

RECIPE_HELP = "A name from `statreg list`, or a YAML file."
Command = TypeVar("Command", bound=Callable[..., None])
_MOST_SEEDS = 10_000

Folder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="A folder.")]


def _load_plugins(paths: list[Path] | None) -> None:
    if paths:
        from statreg.recipe import load_plugin

        for path in dict.fromkeys(paths):
            load_plugin(path)


def _repeatable_on(device: str) -> str:
    """A seed should fix a file, but sums on CUDA come in any order unless torch is told."""
    if device.startswith("cuda"):
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
        import torch

        torch.use_deterministic_algorithms(True, warn_only=True)
    return device


def recipe_option(usual: str) -> Any:
    default = f"Default: that of saved statistics, or else `{usual}`."
    return Option("--recipe", "-r", metavar="RECIPE", help=f"{RECIPE_HELP} {default}")


Recipe = Annotated[str, Option("--recipe", "-r", metavar="RECIPE", help=RECIPE_HELP)]
OwnRecipe = Annotated[str | None, recipe_option("default")]
Picture = Annotated[Path, Option("--output", "-o", help="The image to write.")]
Square = Annotated[
    int | None, Option(help="Use only a central square of this side, which is quicker.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
EXEMPLAR_HELP = "An image, a folder of them, or statistics from `analyze`."


def _shared(
    *,
    grey: bool = Option(False, "--grey", "--gray", help="Average the colours first."),
    crop: str | None = Option(
        None, metavar="WxH[+X+Y]", help="Use this part of the exemplar, by default its centre."
    ),
    resize: int | None = Option(
        None, metavar="PX", help="Scale the exemplar down until its longer side is this long."
    ),
    alpha: bool | None = Option(
        None,
        "--alpha/--no-alpha",
        help="Whether the last channel is transparency, or data. Default: as the file says.",
    ),
    fixation: str | None = Option(
        None,
        metavar="X,Y",
        help="Of a foveated recipe: pixels from the top left, after any crop and resizing. "
        "Default: the centre.",
    ),
    scaling: float | None = Option(
        None, help="Of a foveated recipe: a window's size over its eccentricity."
    ),
    resume: bool = Option(
        False, "--resume", help="Go on from this same command's checkpoint, if any."
    ),
    every: float | None = Option(
        None, "--checkpoint-every", metavar="SECONDS", help="Default: 5, or more if it is large."
    ),
    workers: int | None = Option(
        None,
        "--workers",
        help="Local processes; 0 works in this one. Default: one for each core, or 0 for a GPU.",
    ),
    scheduler: str | None = Option(
        None, metavar="ADDRESS", help="Of a Dask scheduler, such as tcp://node:8786."
    ),
    mask: str | None = Option(
        None,
        "--mask",
        metavar="MASK",
        help="Measure the exemplar only where this image is white. Add #invert or #label=N to "
        "its name.",
    ),
    seed: int = Option(0, help="Seed of the starting noise."),
    steps: int | None = Option(None, help="Updates of the image. Default: the recipe's."),
    size: str | None = Option(None, metavar="WxH", help="Default: the exemplar's."),
    start: Path | None = Option(
        None, metavar="IMAGE", help="Start from this image instead of noise."
    ),
    periodic: bool = Option(
        False, "--periodic", help="Measure the periodic component, free of edge jumps."
    ),
    add_smooth: bool = Option(
        False, "--add-smooth", help="As --periodic, and add the smooth component back."
    ),
    device: str = Option(
        "cpu", help="A torch device, such as cuda or mps.", callback=_repeatable_on
    ),
    overwrite: bool = Option(
        False, "--overwrite", help="Also replace files that are not as statreg left them."
    ),
    plugins: list[Path] | None = Option(
        None,
        "--plugin",
        metavar="FILE.py",
        callback=_load_plugins,
        help="Run this file first, to use what it registers. Repeatable.",
    ),
) -> None:
    """Its parameters are the options that mean the same in every command."""


FRAMING = "grey", "crop", "resize", "alpha"
POOLING = "fixation", "scaling"
RESUMING = "resume", "every"
WORKERS = "workers", "scheduler", "device"


def with_shared(*names: str) -> Callable[[Command], Command]:
    """Give a command those of the shared options. They arrive in its last parameter, `**shared`."""

    def decorate(command: Any) -> Any:
        *own, _ = inspect.signature(command).parameters.values()
        shared = inspect.signature(_shared).parameters
        command.__signature__ = inspect.Signature([*own, *(shared[name] for name in names)])
        return command

    return decorate


def library_options(given: Mapping[str, Any], *own: str) -> dict[str, Any]:
    """A command's options, as the keywords of its function: without those that are its `own`."""
    given = {**given, **given["shared"]}
    if given.get("scheduler"):  # The library takes 0 workers for its default. Here they were typed.
        from statreg.runtime import Workers

        Workers(given["workers"], given["scheduler"])
    return {name: value for name, value in given.items() if name not in ("plugins", "shared", *own)}


def parse_noise(text: str) -> float | Path:
    """A deviation, or the place of samples."""
    try:
        deviation = float(text)
    except ValueError:
        return Path(text).expanduser()
    if Path(text).exists():
        raise InputError(
            f"--noise {text} is both a number and a path. Write {float(text):e} or ./{text}."
        )
    return deviation


def parse_weights(text: str) -> list[float]:
    try:
        return [float(weight) for weight in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--weights takes numbers, such as 0.7,0.3, not {text!r}.") from None


def parse_seeds(text: str) -> list[int]:
    """Such as 0-9, or 1,4,10-12."""
    parts = [re.fullmatch(r"(\d{1,18})(?:-(\d{1,18}))?", part.strip()) for part in text.split(",")]
    spans = [range(int(part[1]), int(part[2] or part[1]) + 1) for part in parts if part]
    if not (all(parts) and all(spans)):
        raise InputError(f"--seeds takes numbers or ranges, such as 0-9 or 1,4,7, not {text!r}.")
    if (count := sum(map(len, spans))) > _MOST_SEEDS:
        raise InputError(f"{count:,} seeds are over the limit of {_MOST_SEEDS:,}. Ask for fewer.")
    return [seed for span in spans for seed in span]


def parse_pooling(fixation: str | None, scaling: float | None) -> dict[str, Any]:
    """Parameters of a recipe's pooling."""
    try:
        x, y = map(float, ("0,0" if fixation is None else fixation).split(","))
    except ValueError:
        raise InputError(f"--fixation takes X,Y, such as 256,128, not {fixation!r}.") from None
    return {"fixation": None if fixation is None else [x, y], "scaling": scaling}


def parse_size(text: str, option: str = "--size") -> tuple[int, int]:
    """WxH, or one number for a square → (height, width)"""
    match = re.fullmatch(r"([1-9]\d{0,8})(?:\s*[xX×]\s*([1-9]\d{0,8}))?", text.strip())
    if not match:
        raise InputError(f"{option} takes width x height in pixels, such as 512x256, not {text!r}.")
    return int(match[2] or match[1]), int(match[1])


def parse_framing(given: Mapping[str, Any]) -> "Framing":
    from statreg.images import Framing

    size = corner = None
    if (crop := given.get("crop")) is not None:
        if place := re.fullmatch(r"(.*?)\+(\d{1,9})\+(\d{1,9})", crop.strip()):
            crop, corner = place[1], (int(place[3]), int(place[2]))
        size = parse_size(crop, "--crop")
    if (longest := given.get("resize")) is not None:
        whole_number("--resize", longest, least=1)
    return Framing(given.get("grey", False), size, corner, longest, given.get("alpha"))


def parse_parameters(settings: Iterable[str]) -> dict[str, Any]:
    parameters = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not (name and equals):
            raise InputError(f"--param takes NAME=VALUE, such as levels=4, not {setting!r}.")
        parameters[name] = parse_value(value)
    return parameters


def parse_value(text: str) -> Any:
    """Of a --param, read as a recipe's would be."""
    from statreg.recipe import parse_yaml

    try:
        value = parse_yaml(text, "--param")
    except InputError:
        if text.startswith("["):
            raise
        return text
    return value if isinstance(value, list | int | float) else text
