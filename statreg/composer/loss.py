"""A recipe bound to an exemplar."""

import logging
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor, nn

from statreg.composer.blend import Blend, Exemplars, check_counts
from statreg.composer.goals import Goal, goal_of
from statreg.composer.measuring import inner_points, shared, statistics
from statreg.errors import InputError, whole_number
from statreg.protocol import Analysis, Target, Values, check_batch, has_state, own_precision
from statreg.recipe import RecipeSource, load_recipe

_log = logging.getLogger(__name__)

_MOST_IDLE_CALLS = 50  # with gradients and no advance: more than any line search takes


def compose(
    recipe: RecipeSource,
    exemplar: Exemplars,
    weights: Sequence[float] | None = None,
    *,
    seed: int = 0,
) -> "Loss":
    """The loss of a recipe (a name, a path or a dict) against an exemplar.

    That is a (1, C, H, W) image, saved `Statistics`, or a list of them. A list's statistics are
    mixed with `weights`, by default equally. `seed` is for distances that draw random numbers.
    """
    with torch.inference_mode(False):
        return Loss(recipe, Blend.of(exemplar, weights), seed=seed)


class Loss(nn.Module):
    """Σ weight · distance(statistics of an image, statistics of the exemplar), over the terms.

    Images may have any size, and a batch gives the mean of its images' losses.
    """

    @torch.inference_mode(False)
    def __init__(self, recipe: RecipeSource, exemplar: Exemplars | Blend, *, seed: int = 0) -> None:
        super().__init__()
        blend = exemplar if isinstance(exemplar, Blend) else Blend.of(exemplar)
        self._shape = blend.shape
        measured = blend.measure(load_recipe(recipe).terms(blend.shape))
        self._terms = [term for term, _ in measured]
        self._weights = [term.clause.spec.weight for term in self._terms]
        self._goals = [goal_of(*pair, blend.shape) for pair in measured]
        self._targets = nn.ModuleList(self._goals)  # so that `to` moves their buffers
        self._shared = shared(goal.family for goal in self._goals)
        self._generator = torch.Generator().manual_seed(whole_number("seed", seed, least=0))
        self._idle_calls = 0

    @property
    def changing(self) -> bool:
        """Whether a distance has state or randomness, so that `advance` changes the loss."""
        return any(has_state(term.distance) for term in self._terms)

    @property
    def targets(self) -> tuple[Target, ...]:
        """What each term aims at."""
        return tuple(
            Target(term.name, term.family, self._shape[0], term.entries, goal.values)
            for term, goal in zip(self._terms, self._goals, strict=True)
        )

    def forward(self, image: Tensor) -> Tensor:
        return self._parts(image).sum()

    def advance(self, image: Tensor) -> Tensor:
        """The loss, after each distance has brought its state up to this image.

        Nothing else changes the loss. In a loop of your own, make this the first evaluation of
        each step.
        """
        return self._parts(image, advance=True).sum()

    def terms(self, image: Tensor, *, advance: bool = False) -> dict[str, Tensor]:
        """{term name: its weighted part of the loss}"""
        parts = self._parts(image, advance=advance)
        return {term.name: part for term, part in zip(self._terms, parts, strict=True)}

    @torch.no_grad()
    def errors(self, image: Tensor) -> dict[str, float]:
        """{term name: root mean square difference from the exemplar, in units of the scale}

        Weights and distances play no part. For covariances this is an error in correlation. For
        clouds the difference is a sliced Wasserstein distance, along fixed directions.
        """
        measured = self._measure(image, inner=True)
        return {target.term.name: target.error(values) for target, values in measured}

    def residuals(self, image: Tensor) -> dict[str, Tensor]:
        """{term name: (batch, entries) differences, whose squares sum to its part of the loss}

        Only the distances `l2` and `plain_l2` have them.
        """
        return {t.term.name: t.residuals(values) for t, values in self._measure(image)}

    def _parts(self, image: Tensor, *, advance: bool = False) -> Tensor:
        check_batch(image)
        self._watch_for_idling(image, advance)
        generator = self._generator if advance else None
        with own_precision(image):
            distances = torch.stack([goal(own, generator) for goal, own in self._measure(image)])
        return distances.mean(1) * distances.new_tensor(self._weights)

    def _watch_for_idling(self, image: Tensor, advance: bool) -> None:
        if advance:
            self._idle_calls = 0
        elif image.requires_grad and torch.is_grad_enabled():
            self._idle_calls += 1
            if self._idle_calls == _MOST_IDLE_CALLS and self.changing:
                _log.warning(
                    "this loss has a distance that must advance between steps, or the image "
                    "drifts off. Call loss.advance(image) in place of loss(image) once a step."
                )

    def _measure(self, image: Tensor, *, inner: bool = False) -> Iterator[tuple[Goal, Values]]:
        check_batch(image)
        _, channels, height, width = image.shape
        if channels != self._shape[0]:
            raise InputError(
                f"the image has {channels} channels but the exemplar has {self._shape[0]}. "
                "Make both grey or both colour."
            )
        if (channels, height, width) != self._shape:
            check_counts(self._terms, self._shape, (channels, height, width))
        analysis = Analysis(image, self._shared)
        for goal in self._goals:
            values = statistics(goal.family, analysis)
            goal.check(values, image)
            if inner:
                values = inner_points(values, goal.family, image)
            yield goal, goal.select(values)
