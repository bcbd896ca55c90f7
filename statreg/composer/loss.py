"""A recipe bound to an exemplar."""

from collections.abc import Iterator

import torch
from torch import Tensor, nn

from statreg.composer.measuring import Measurement, measure, statistics
from statreg.errors import InputError
from statreg.protocol import Analysis, check_batch
from statreg.recipe import RecipeSource, Term, load_recipe


def compose(recipe: RecipeSource, exemplar: Tensor) -> "Loss":
    """The loss of a recipe (a name, a path or a dict) against a (1, C, H, W) exemplar."""
    return Loss(recipe, exemplar)


class Loss(nn.Module):
    """Σ weight · distance(statistics of an image, statistics of the exemplar), over the terms.

    Images may have any size, and a batch gives the mean of its images' losses.
    """

    @torch.inference_mode(False)
    def __init__(self, recipe: RecipeSource, exemplar: Tensor) -> None:
        super().__init__()
        check_batch(exemplar, "the exemplar")
        batch, self._channels, height, width = exemplar.shape
        if batch != 1:
            raise InputError(f"the exemplar must be one image, not {batch}. Pass images[:1].")
        shape = (self._channels, height, width)
        terms = load_recipe(recipe).terms(shape)
        self._names = [term.name for term in terms]
        self._weights = [term.clause.spec.weight for term in terms]
        self._targets = nn.ModuleList(
            _Target(term, measurement, term.family.count(shape))
            for term, measurement in zip(
                terms, measure(terms, exemplar.detach().clone()), strict=True
            )
        )

    def forward(self, image: Tensor) -> Tensor:
        return self._parts(image).sum()

    def terms(self, image: Tensor) -> dict[str, Tensor]:
        """{term name: its weighted part of the loss}"""
        return dict(zip(self._names, self._parts(image), strict=True))

    @torch.no_grad()
    def errors(self, image: Tensor) -> dict[str, float]:
        """{term name: root mean square difference from the exemplar, in units of the scale}

        Weights and distances play no part. For covariances this is an error in correlation.
        """
        return {target.term.name: target.error(values) for target, values in self._measure(image)}

    def _parts(self, image: Tensor) -> Tensor:
        distances = torch.stack([target(values) for target, values in self._measure(image)])
        return distances.mean(1) * distances.new_tensor(self._weights)

    def _measure(self, image: Tensor) -> Iterator[tuple["_Target", Tensor]]:
        check_batch(image)
        _, channels, height, width = image.shape
        if channels != self._channels:
            raise InputError(
                f"the image has {channels} channels but the exemplar has {self._channels}. "
                "Make both grey or both colour."
            )
        analysis = Analysis(image)
        for target in self._targets:
            assert isinstance(target, _Target)
            family = target.term.family
            if (count := family.count((channels, height, width))) != target.count:
                raise InputError(
                    f"{family.name} has {count} entries at {width}x{height} but {target.count} "
                    "on the exemplar. Use the exemplar's size with this family."
                )
            yield target, target.select(statistics(family, analysis))


class _Target(nn.Module):
    """One term, with the exemplar's values as buffers, so that `Loss.to` moves them."""

    values: Tensor
    scales: Tensor
    entries: Tensor | None

    def __init__(self, term: Term, measurement: Measurement, count: int) -> None:
        super().__init__()
        self.term, self.count = term, count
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

    def error(self, values: Tensor) -> float:
        return ((values - self.values) / self.scales).square().mean().sqrt().item()
