"""The command `score`."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from torch import Tensor

from statreg import files
from statreg.cli import display
from statreg.cli.options import parse_value
from statreg.composer import Blend, compose
from statreg.errors import InputError, located
from statreg.recipe import load_recipe
from statreg.registry import construct, installed
from statreg.scoring import comparable, score
from statreg.synthesis import foresee

_log = logging.getLogger(__name__)


def judge(
    source: Path,
    framing: files.Framing,
    paths: Sequence[Path],
    recipe: str,
    names: Sequence[str] | None,
    settings: Sequence[str],
    as_json: bool,
) -> None:
    """Without `names`, a score that cannot be had costs a warning, unless it was given settings."""
    parameters = _parameters(settings)
    wanted = (
        installed().scores.names() if names is None else list(dict.fromkeys([*names, *parameters]))
    )
    for name in [*wanted, *parameters]:
        construct(installed().scores[name], parameters.get(name, {}))
    exemplar, loaded = files.read_picture(source, framing).pixels, load_recipe(recipe)
    pairs = {str(path): comparable(exemplar, files.load_image(path)) for path in paths}
    scores: dict[str, dict[str, float | None]] = {path: dict.fromkeys(wanted) for path in pairs}
    with display.progress("scoring"):
        foresee(
            loaded, Blend.of(max((x for pair in pairs.values() for x in pair), key=Tensor.numel))
        )
        for name in wanted:
            try:
                with located(name):
                    for path, pair in pairs.items():
                        scores[path][name] = score(name, *pair, **parameters.get(name, {}))
            except InputError as error:
                if names is not None or name in parameters:
                    raise
                _log.warning("left out %s", error)
        exemplars = {x.shape[1]: x for x, _ in pairs.values()}
        losses = {channels: compose(loaded, x) for channels, x in exemplars.items()}
        errors = {path: losses[y.shape[1]].errors(y) for path, (_, y) in pairs.items()}
    (display.scores_as_json if as_json else display.scores)(scores, errors)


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
