"""A recipe bound to an exemplar."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import deepcopy
from typing import Any, Literal, Self, overload

import torch
from torch import Tensor, nn

from statreg.composer.conflicting_targets import conflicts
from statreg.composer.fovea import Fovea
from statreg.composer.loss_terms import LossTerm
from statreg.composer.mix import ExemplarSource, MaskSource, Mix
from statreg.composer.targets import targets_of
from statreg.errors import InputError, whole_number
from statreg.images import HALF, full_precision, own_precision, shape_of
from statreg.kernels import never_compiled
from statreg.protocol import (
    Distance,
    RepresentationCache,
    Target,
    Values,
    form_of,
    has_state,
    repair_hint,
    shared,
)
from statreg.recipe import RecipeSource, load_recipe, omission_lines
from statreg.storage import Table, table_of
from statreg.transforms import constant_like

_log = logging.getLogger(__name__)


def compose(
    recipe: RecipeSource,
    exemplar: ExemplarSource,
    weights: Sequence[float] | None = None,
    *,
    seed: int = 0,
    mask: MaskSource = None,
) -> "Loss":
    """Turn a recipe and an exemplar into a loss, for a loop or a network of your own.

    Args:
        recipe: A name, a path or a dict. Only its terms are used.
        exemplar: An image (a tensor, an array or a file), saved `Statistics` or their file, or a
            folder or a list of those, whose statistics are mixed.
        weights: One for each exemplar, in any units; by default equal. A term with a `mix` of its
            own takes that instead.
        seed: For distances that draw random numbers.
        mask: Where the exemplar is measured: (height, width) weights, a file of them, or a list
            with one for each exemplar. The images that it is compared with are measured whole.

    Returns:
        A module that maps a batch of images to its loss.

    Raises:
        InputError: The recipe, the exemplar or the weights are wrong, or do not go together.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> loss = statreg.compose("gram", x)
        >>> y = torch.rand(1, 1, 64, 64, requires_grad=True)
        >>> loss(y).backward()
        >>> loss(x).item(), y.grad.shape
        (0.0, torch.Size([1, 1, 64, 64]))
    """
    with torch.inference_mode(False):
        mix, recipe = Mix.of(exemplar, weights, mask=mask), load_recipe(recipe)
        mix, terms = mix.under(recipe), recipe.terms(mix.shape)
        lines = omission_lines([*recipe.empty_terms(mix.shape), *mix.omissions(terms)])
        loss = Loss(recipe, mix, seed=seed)
        loss._fovea = Fovea.of(mix, terms)
        for line in dict.fromkeys([*lines, *mix.approximations(terms), *conflicts(mix, terms)]):
            _log.warning("%s", line)
        return loss


class Loss(nn.Module):
    """Σ weight · distance(statistics of an image, statistics of the exemplar), over the terms.

    Call it on a (batch, channels, height, width) tensor of any size and precision. A batch
    gives the mean of its images' losses. Every method raises `InputError` for an image with other
    channels than the exemplar's. `compose` makes one, and also takes the weights of a mix.

    If a pooling keeps a fovea, a last term called `fovea` compares its pixels.

    Args:
        recipe: A name, a path or a dict. Only its terms are used.
        exemplar: An image, saved `Statistics`, or a folder or a list of those, mixed equally.
        seed: For distances that draw random numbers.
    """

    @torch.inference_mode(False)
    def __init__(
        self, recipe: RecipeSource, exemplar: ExemplarSource | Mix, *, seed: int = 0
    ) -> None:
        super().__init__()
        mix = exemplar if isinstance(exemplar, Mix) else Mix.of(exemplar)
        self._shape, recipe = mix.shape, load_recipe(recipe)
        mix, terms = mix.under(recipe), recipe.terms(mix.shape)
        targets = targets_of(mix, terms)
        self._fovea = None if isinstance(exemplar, Mix) else Fovea.of(mix, terms)
        self._terms = [LossTerm(target, mix.shape) for target in targets]
        self._weights = [float(target.weight) for target in targets]
        self._targets = nn.ModuleList(self._terms)  # so that `to` moves their buffers
        self._shared = shared(term.evaluated for term in self._terms)
        self._generator = torch.Generator().manual_seed(whole_number("seed", seed, least=0))
        self._generators = [self._generator]
        """One for each place in a batch."""
        self._jointly = False
        """Whether a batch's images share the distances' state, as samples of one distribution."""
        self._due = self._advanced_by_caller = False
        """Whether a gradient has been taken since it last advanced; and who sees to that."""

    @property
    def changing(self) -> bool:
        """Whether a distance has state or randomness, so that `advance` changes the loss."""
        return any(has_state(term.distance) for term in self._terms)

    @property
    def targets(self) -> tuple[Target, ...]:
        """What each term aims at, as in `Problem.targets`."""
        return tuple(term.target for term in self._terms)

    def forward(self, image: Tensor) -> Tensor:
        return self._parts(image).sum()

    def advance(self, image: Tensor) -> Tensor:
        """Let each distance bring its state up to this image, and evaluate the loss.

        A plain loop need not call this: the loss advances in the first evaluation after each
        `backward`. Once it is called, nothing else changes the loss, as a line search needs.

        Args:
            image: A batch.

        Returns:
            The loss, differentiably.
        """
        return self._parts(image, advance=True).sum()

    def terms(self, image: Tensor, *, advance: bool = False) -> dict[str, Tensor]:
        """Evaluate the loss term by term.

        Args:
            image: A batch.
            advance: First let each distance bring its state up to this image.

        Returns:
            {term name: its weighted part of the loss}, differentiably.
        """
        names = [term.name for term in self._terms] + [Fovea.name] * bool(self._fovea)
        return dict(zip(names, self._parts(image, advance=advance), strict=True))

    @never_compiled
    def distances(self, image: Tensor, *, advance: bool = False) -> Tensor:
        """Evaluate each of the `targets` without its weight.

        Args:
            image: A batch.
            advance: First let each distance bring its state up to this image. Nothing else does.

        Returns:
            (targets,), the mean over the batch, differentiably.
        """
        image = full_precision(image)
        places = 1 if self._jointly or not self.changing else len(image)
        self._generators += [
            deepcopy(self._generator) for _ in range(len(self._generators), places)
        ]
        generators, distances = self._generators if advance else [None] * places, []
        with own_precision(image):
            for term, values in self._measure(image):
                apart = places > 1 and has_state(term.distance)
                term.make_room(places * apart)
                each = enumerate(term.each(values) if apart else [values])
                distances.append(torch.cat([term.compare(x, generators[n], n) for n, x in each]))
        return torch.stack(distances).mean(1)

    @overload
    def errors(self, image: Tensor, *, per_image: Literal[False] = False) -> dict[str, float]: ...
    @overload
    def errors(self, image: Tensor, *, per_image: Literal[True]) -> Table: ...
    @torch.no_grad()
    def errors(self, image: Tensor, *, per_image: bool = False) -> dict[str, float] | Table:
        """Say how far each term is from its target, in figures that compare across terms.

        Weights and distances play no part. For covariances this is an error in correlation. For
        clouds the difference is a sliced Wasserstein distance, along fixed directions.

        Args:
            image: A batch.
            per_image: Keep the images of the batch apart.

        Returns:
            {term name: root mean square difference from the target, in units of the scale}. With
            `per_image` it is a `Table`, with a row for each image.
        """
        image = full_precision(image)
        if per_image:
            return table_of(self.errors(one) for one in image.split(1))
        errors = {term.name: term.error(own) for term, own in self._measure(image, inner=True)}
        return errors | ({Fovea.name: self._fovea.error(image)} if self._fovea else {})

    @never_compiled
    def residuals(self, image: Tensor) -> dict[str, Tensor]:
        """Give each entry's weighted difference from its target.

        Args:
            image: A batch.

        Returns:
            {term name: (batch, entries)}, whose squares sum to the term's part of the loss.

        Raises:
            InputError: A term has another distance than `l2`, `plain_l2` or `apart`.
        """
        parts = {term.name: term.residuals(x) for term, x in self._measure(full_precision(image))}
        return parts | ({Fovea.name: self._fovea.residuals(image)} if self._fovea else {})

    @never_compiled
    def _parts(self, image: Tensor, *, advance: bool = False) -> Tensor:
        image = full_precision(image)
        self._advanced_by_caller |= advance
        in_a_step = image.requires_grad and torch.is_grad_enabled()
        if automatic := in_a_step and self.changing and not self._advanced_by_caller:
            advance, self._due = self._due, False
        distances = self.distances(image, advance=advance)
        parts = distances * constant_like(self._weights, distances)
        if automatic and parts.requires_grad:
            parts.register_hook(self._note_gradient)
        return torch.cat([parts, self._fovea(image)[None].to(parts)]) if self._fovea else parts

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """A model that holds it may be cast to half precision, which its targets would not bear."""

        def moved(tensor: Tensor) -> Tensor:
            return tensor.to(own.device) if (own := fn(tensor)).dtype in HALF else own

        return super()._apply(moved, recurse)  # type: ignore[no-untyped-call]

    def _note_gradient(self, gradient: Tensor) -> None:
        self._due = True

    def _measure(self, image: Tensor, *, inner: bool = False) -> Iterator[tuple[LossTerm, Values]]:
        self._check_comparable(image)
        cache = RepresentationCache(image, self._shared)
        for term in self._terms:
            yield term, term.measure(cache, inner=inner)

    def _check_comparable(self, image: Tensor) -> None:
        shape = shape_of(image)
        if shape[0] != self._shape[0]:
            raise InputError(
                f"the image has {shape[0]} channels but the exemplar has {self._shape[0]}. "
                "Make both grey or both colour."
            )
        if shape != self._shape:
            for term in self._terms:
                form_of(term.family).check_comparable(self._shape, shape)


def distance_states(loss: Loss) -> dict[str, Any] | None:
    """All that `advance` has changed, or None if a distance does not give it."""
    states = [distance.saved_state() for distance in _stateful(loss)]
    if any(state is None for state in states):
        return None
    return {"random": loss._generator.get_state(), "each": states}


def restore_distances(loss: Loss, states: Mapping[str, Any]) -> None:
    loss._generator.set_state(states["random"])
    for distance, state in zip(_stateful(loss), states["each"], strict=True):
        distance.restore_state(state)


@torch.enable_grad()
def non_finite(loss: Loss, image: Tensor) -> str | None:
    """A line on the first term whose value or gradient is NaN or infinite on this image."""
    if not image.isfinite().all():
        return None
    leaf = image.detach().requires_grad_()
    for term in loss._terms:
        # Each on its own: summed with others, a term's NaN would spread to their gradients.
        values = term.measure(RepresentationCache(leaf))
        parts, distance = [values] if isinstance(values, Tensor) else values, term.compare(values)
        broken: object = term.distance
        if not all(part.isfinite().all() for part in parts):
            what, broken = "its values are", term.family
        elif not (distance.isfinite().all() and _has_finite_gradient(distance, parts)):
            what = f"the distance {term.distance.name} or its gradient is"
        elif not _has_finite_gradient(distance, [leaf]):
            what, broken = "its gradient is", term.family
        else:
            continue
        return f"{term.name}: {what} NaN or infinite on the image so far. {repair_hint(broken)}"
    return None


def _has_finite_gradient(output: Tensor, inputs: Sequence[Tensor]) -> bool:
    gradients = torch.autograd.grad(output.sum(), inputs, retain_graph=True)
    return all(gradient.isfinite().all() for gradient in gradients)


def _stateful(loss: Loss) -> list[Distance]:
    return [one for term in loss._terms for one in term.distances if has_state(one)]
