"""The command `score`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from statreg.cli import display
from statreg.cli.options import parse_value
from statreg.errors import InputError
from statreg.images import Framing, read_picture, read_whole
from statreg.recipe import Recipe
from statreg.synthesis import evaluate


def score(
    source: Path,
    framing: Framing,
    paths: Sequence[Path],
    recipe: Recipe,
    names: Sequence[str] | None,
    settings: Sequence[str],
    as_json: bool,
    mask: str | None,
) -> None:
    parameters, exemplar = _parameters(settings), read_picture(source, framing, mask)
    whole = Framing(grey=framing.grey, alpha=framing.alpha)
    syntheses = {str(path): read_whole(path, whole).pixels for path in paths}
    with display.progress("scoring"):
        figures = evaluate(
            exemplar.pixels, syntheses, recipe, names, parameters, mask=exemplar.mask
        )
    (display.scores_as_json if as_json else display.scores)(figures)


def _parameters(settings: Sequence[str]) -> dict[str, dict[str, Any]]:
    """["SCORE.NAME=VALUE"] → {score: {name: value}}."""
    parameters: dict[str, dict[str, Any]] = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        owner, _, name = key.rpartition(".")
        if not (owner and equals):
            raise InputError(
                "--param takes SCORE.NAME=VALUE, such as vgg_loss.weights=vgg19.pth, not "
                f"{setting!r}."
            )
        parameters.setdefault(owner, {})[name] = parse_value(value)
    return parameters
