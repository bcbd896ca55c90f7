"""Running scores on syntheses."""

import inspect
import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from statreg.composer import Mix, OneMask, check_resources, compose
from statreg.errors import InputError, located
from statreg.images import (
    Device,
    ImageSource,
    check_batch,
    is_alpha,
    on_device,
    opened,
    own_precision,
    read_whole,
)
from statreg.protocol import Score, Scorer
from statreg.recipe import RecipeSource, construct, installed, load_recipe
from statreg.storage import Table, table_of
from statreg.windows import masked

_log = logging.getLogger(__name__)

FILLED = (
    "a score cannot weigh pixels, so it sees the exemplar with the mask's outside filled by copies "
    "of its inside, which is approximate."
)


def score(name: str, exemplar: ImageSource, synthesis: ImageSource, /, **parameters: Any) -> float:
    """Judge a synthesis by one score.

    Args:
        name: Of a score in `registered()`.
        exemplar: A tensor, an array or a file.
        synthesis: Of any size. A grey image beside a colour one is taken as RGB.
        parameters: The score's own, a `mask` (where the exemplar counts), and a `device`.

    Returns:
        The figure: the lower, the better.

    Raises:
        InputError: The name, a parameter or an image is wrong, or the score's network is missing.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> statreg.score("copied", x, x, window=16)
        1.0
    """
    kind = installed().scores[name]
    its_own = inspect.signature(kind).parameters
    mask, device = (
        None if key in its_own else parameters.pop(key, None) for key in ("mask", "device")
    )
    chosen = construct(kind, parameters)
    x, y = comparable(_masked(exemplar, mask, device, scored=True)[0], _synthesis(synthesis))
    return figure_of(scorer_of(chosen, x), y)


def evaluate(
    exemplar: ImageSource,
    syntheses: ImageSource | Sequence[ImageSource] | Mapping[str, ImageSource],
    recipe: RecipeSource = "default",
    scores: str | Sequence[str] | None = None,
    parameters: Mapping[str, Mapping[str, Any]] | None = None,
    *,
    mask: OneMask = None,
    device: str | torch.device | None = None,
) -> Table:
    """Judge syntheses by scores, and by each family's error, as `statreg score` does.

    The exemplar is measured once, however many syntheses there are.

    Args:
        exemplar: A tensor, an array or a file.
        syntheses: One image, a list of them, or {name: image}.
        recipe: Whose families' errors to give, as `Loss.errors` defines them.
        scores: Their names. By default all, and one that cannot be had costs only a warning.
        parameters: {score: its parameters}. A score that is named here must be had too.
        mask: (height, width) weights: where the exemplar is measured. A score sees the exemplar
            with its outside filled by copies of its inside.
        device: Where to compute; by default the exemplar's.

    Returns:
        The columns `synthesis` (its name or number), `kind` ("score" or "error"), `name` (of the
        score or the term) and `value`, which is NaN for a score that was left out.

    Raises:
        InputError: An image or the recipe is wrong, or a score that was named cannot be had.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> statreg.evaluate(x, {"itself": x}, "gram", scores=["copied"]).rows()[0]
        {'synthesis': 'itself', 'kind': 'score', 'name': 'copied', 'value': 1.0}
    """
    parameters, recipe = parameters or {}, load_recipe(recipe)
    named = [*([scores] if isinstance(scores, str) else scores or []), *parameters]
    wanted = [*(installed().scores.names() if scores is None else []), *named]
    chosen = {n: construct(installed().scores[n], parameters.get(n, {})) for n in wanted}
    filled, mask = _masked(exemplar, mask, device, scored=bool(chosen))
    pairs = {key: comparable(filled, _synthesis(one)) for key, one in _by_name(syntheses).items()}
    largest = max((image for pair in pairs.values() for image in pair), key=Tensor.numel)
    check_resources(recipe, Mix.of(largest))
    figures = {key: dict.fromkeys(chosen, math.nan) for key in pairs}
    exemplars = {x.shape[1]: x for x, _ in pairs.values()}  # Grey may also be needed as RGB.
    for name, one in chosen.items():
        try:
            with located(name):
                judges = {channels: scorer_of(one, x) for channels, x in exemplars.items()}
                for key, (_, y) in pairs.items():
                    figures[key][name] = figure_of(judges[y.shape[1]], y)
        except InputError as error:
            if name in named:
                raise
            _log.warning("left out %s", error, extra={"options": error.options})
    losses = {channels: compose(recipe, x, mask=mask) for channels, x in exemplars.items()}
    return table_of(
        {"synthesis": key, "kind": kind, "name": name, "value": value}
        for key, (_, y) in pairs.items()
        for kind, values in (("score", figures[key]), ("error", losses[y.shape[1]].errors(y)))
        for name, value in values.items()
    )


def _synthesis(source: ImageSource) -> Tensor:
    return read_whole(source, name="the synthesis").pixels


def _masked(
    exemplar: ImageSource, mask: object, device: Device, *, scored: bool
) -> tuple[Tensor, ArrayLike | None]:
    """With its outside filled, and its mask with any NaN."""
    image, own = masked(opened(exemplar, "the exemplar", needs_alpha=is_alpha(mask)), mask)
    if own and scored:
        _log.warning("%s", FILLED)
    return on_device(image, device), own.weights if own else None


def _by_name(syntheses: Any) -> Mapping[Any, ImageSource]:
    listed = syntheses if isinstance(syntheses, list | tuple) else [syntheses]
    if not (named := syntheses if isinstance(syntheses, Mapping) else dict(enumerate(listed))):
        raise InputError("there are no syntheses. Give at least one.")
    return named


@torch.no_grad()
def scorer_of(score: Score, exemplar: Tensor) -> Scorer:
    with own_precision(exemplar):
        return score.against(exemplar)


@torch.no_grad()
def figure_of(judge: Scorer, synthesis: Tensor) -> float:
    with own_precision(synthesis):
        return float(judge(synthesis))


def comparable(exemplar: Tensor, synthesis: Tensor) -> tuple[Tensor, Tensor]:
    """The two in one precision and place, and a grey one with the other's channels."""
    for role, image in (("the exemplar", exemplar), ("the synthesis", synthesis)):
        check_batch(image, role)
        if len(image) != 1 or not image.isfinite().all():
            raise InputError(
                f"{role} must be one image of finite values. Its shape is {tuple(image.shape)}."
            )
    if len({exemplar.shape[1], synthesis.shape[1]} - {1}) > 1:
        raise InputError(
            f"the exemplar has {exemplar.shape[1]} channels and the synthesis "
            f"{synthesis.shape[1]}. Give two images with the same channels."
        )
    shape = 1, max(exemplar.shape[1], synthesis.shape[1]), -1, -1
    return exemplar.expand(shape), synthesis.to(exemplar).expand(shape)
