"""A recipe bound to an exemplar."""

import math
from collections.abc import Iterator, Sequence

import torch
from torch import Tensor, nn

from statreg.composer.blend import Blend, Exemplars, check_counts
from statreg.composer.distances import L2
from statreg.composer.measuring import Measurement, statistics
from statreg.errors import InputError
from statreg.protocol import Analysis, Target, check_batch
from statreg.recipe import RecipeSource, Term, load_recipe


def compose(
    recipe: RecipeSource, exemplar: Exemplars, weights: Sequence[float] | None = None
) -> "Loss":
    """The loss of a recipe (a name, a path or a dict) against an exemplar.

    That is a (1, C, H, W) image, saved `Statistics`, or a list of them. A list's statistics are
    mixed with `weights`, by default equally.
    """
    with torch.inference_mode(False):
        return Loss(recipe, Blend.of(exemplar, weights))


class Loss(nn.Module):
    """Σ weight · distance(statistics of an image, statistics of the exemplar), over the terms.

    Images may have any size, and a batch gives the mean of its images' losses.
    """

    @torch.inference_mode(False)
    def __init__(self, recipe: RecipeSource, exemplar: Exemplars | Blend) -> None:
        super().__init__()
        blend = exemplar if isinstance(exemplar, Blend) else Blend.of(exemplar)
        self._shape = blend.shape
        measured = blend.measure(load_recipe(recipe).terms(blend.shape))
        self._terms = [term for term, _ in measured]
        self._weights = [term.clause.spec.weight for term in self._terms]
        self._targets = nn.ModuleList(_Target(*pair) for pair in measured)

    @property
    def targets(self) -> tuple[Target, ...]:
        """What each term aims at."""
        return tuple(
            Target(
                term.name, term.family, self._shape[0], term.entries, target.get_buffer("values")
            )
            for term, target in zip(self._terms, self._targets, strict=True)
        )

    def forward(self, image: Tensor) -> Tensor:
        return self._parts(image).sum()

    def terms(self, image: Tensor) -> dict[str, Tensor]:
        """{term name: its weighted part of the loss}"""
        return {term.name: part for term, part in zip(self._terms, self._parts(image), strict=True)}

    @torch.no_grad()
    def errors(self, image: Tensor) -> dict[str, float]:
        """{term name: root mean square difference from the exemplar, in units of the scale}

        Weights and distances play no part. For covariances this is an error in correlation.
        """
        return {target.term.name: target.error(values) for target, values in self._measure(image)}

    def residuals(self, image: Tensor) -> dict[str, Tensor]:
        """{term name: (batch, entries) differences, whose squares sum to its part of the loss}

        Only the distances `l2` and `plain_l2` have them.
        """
        return {t.term.name: t.residuals(values) for t, values in self._measure(image)}

    def _parts(self, image: Tensor) -> Tensor:
        distances = torch.stack([target(values) for target, values in self._measure(image)])
        return distances.mean(1) * distances.new_tensor(self._weights)

    def _measure(self, image: Tensor) -> Iterator[tuple["_Target", Tensor]]:
        check_batch(image)
        _, channels, height, width = image.shape
        if channels != self._shape[0]:
            raise InputError(
                f"the image has {channels} channels but the exemplar has {self._shape[0]}. "
                "Make both grey or both colour."
            )
        if (channels, height, width) != self._shape:
            check_counts(self._terms, self._shape, (channels, height, width))
        analysis = Analysis(image)
        for target in self._targets:
            assert isinstance(target, _Target)
            yield target, target.select(statistics(target.term.family, analysis))


class _Target(nn.Module):
    """One term, with the exemplar's values as buffers, so that `Loss.to` moves them."""

    values: Tensor
    scales: Tensor
    entries: Tensor | None

    def __init__(self, term: Term, measurement: Measurement) -> None:
        super().__init__()
        self.term = term
        device = measurement.values.device
        entries = None if term.entries is None else torch.tensor(term.entries, device=device)
        self.register_buffer("values", measurement.values)
        self.register_buffer("scales", measurement.scales)
        self.register_buffer("entries", entries)

    def select(self, values: Tensor) -> Tensor:
        return values if self.entries is None else values.index_select(1, self.entries)

    def forward(self, values: Tensor) -> Tensor:
        distance, target = self.term.distance, self.values
        if distance.scaled:
            values, target = values / self.scales, target / self.scales
        return distance(values, target)

    def residuals(self, values: Tensor) -> Tensor:
        term = self.term
        if not isinstance(term.distance, L2):
            raise InputError(
                f"{term.name} has the distance {term.distance.name!r}, which is not a sum of "
                "squares. Use the distance l2, or the solver lbfgs."
            )
        units = self.scales if term.distance.scaled else 1
        return (values - self.values) * (math.sqrt(term.clause.spec.weight) / units)

    def error(self, values: Tensor) -> float:
        return ((values - self.values) / self.scales).square().mean().sqrt().item()
