"""A loss between two batches, pair by pair, whose targets are new at each call."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import torch
from torch import Tensor, nn

from statreg.composer.measuring import bound, check_comparable, varying
from statreg.composer.mix import follows_weights
from statreg.composer.squares import L2
from statreg.errors import InputError, unknown_name
from statreg.images import full_precision, own_precision, shape_of
from statreg.kernels import never_compiled
from statreg.protocol import RepresentationCache, Shape, scales_of, shared, values_of
from statreg.recipe import RecipeSource, Term, load_recipe

_MOST_ERROR = 4  # units, for an entry that its scale does not bound, such as a mean


class PairedLoss(nn.Module):
    """How much each image differs from its own target in a recipe's statistics, to train networks.

    It is the mean squared difference over all entries, with the terms' weights. An entry's unit is
    the mean of its scales in the two images, so values compare from pair to pair, whatever the
    contrast: about 0.05 to 0.6 for unrelated photographs, and never over 16.

    Gradients reach both batches. They take the units as constant, or more contrast would lower the
    loss. So use an optimizer with no line search, such as Adam.

    Args:
        recipe: A name, a path or a dict. Only its terms are used. Point clouds are compared by
            their summaries.
        reduction: "mean" or "sum" over the pairs, or "none" for a value each.

    Raises:
        InputError: The recipe or the reduction is wrong, a term has a `mix`, or that of a vector
            has another `distance` than `l2`.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> loss = statreg.PairedLoss("gram", reduction="none")
        >>> same, other = loss(torch.cat([x, torch.rand_like(x)]), torch.cat([x, x])).tolist()
        >>> same, 0.1 < other < 2
        (0.0, True)
    """

    def __init__(
        self, recipe: RecipeSource = "gram", reduction: Literal["mean", "sum", "none"] = "mean"
    ) -> None:
        super().__init__()
        if reduction not in (known := ("mean", "sum", "none")):
            raise unknown_name("reduction", str(reduction), known)
        self._recipe, self.reduction = load_recipe(recipe), reduction
        for term in (term for own in self._recipe.unselected.values() for term in own):
            if not follows_weights(term) or (term.form.is_vector and type(term.distance) is not L2):
                what = "distance" if follows_weights(term) else "mix"
                raise InputError(
                    f"{term.spec.origin}: a paired loss compares each image with one target, by "
                    f"squared differences in its own units. Leave out the term's {what!r}."
                )

    @never_compiled
    def forward(self, images: Tensor, targets: Tensor) -> Tensor:
        """Compare each image with the target at its place in the batch.

        Args:
            images: (batch, channels, height, width), in any floating-point precision.
            targets: As many, with the same channels. Their size may be another.

        Returns:
            The loss, in float32 or float64: one number, or (batch,) with no reduction.

        Raises:
            InputError: The batches do not go together, or the recipe cannot measure them.
        """
        images, targets = (
            full_precision(images, "the images"),
            full_precision(targets, "the targets"),
        )
        if images.shape[:2] != targets.shape[:2]:
            raise InputError(
                f"the images have shape {tuple(images.shape)} and the targets "
                f"{tuple(targets.shape)}. Give each image one target, with the same channels."
            )
        dtype, shape = torch.promote_types(images.dtype, targets.dtype), shape_of(targets)
        terms = [_as_vector(term, shape) for term in self._recipe.terms(shape)]
        check_comparable(terms, shape, shape_of(images))
        with own_precision(images):
            sums = _sums(terms, images.to(dtype), targets.to(dtype))
        losses = sums / sum(term.spec.weight * term.count(shape) for term in terms)
        return losses if self.reduction == "none" else getattr(losses, self.reduction)()


def _as_vector(term: Term, shape: Shape) -> Term:
    entries = None if term.entries is None else term.form.vector_entries(shape, term.entries)
    return replace(term, family=term.form.as_vector(), entries=entries)


def _sums(terms: Sequence[Term], images: Tensor, targets: Tensor) -> Tensor:
    """(batch,). A family with constants, such as colour axes, takes the mean of each pair's."""
    with torch.no_grad():
        means = {t: (t.family.constants(images) + t.family.constants(targets)) / 2 for t in terms}
    constants = {term: own.cpu().double() for term, own in means.items() if own.numel()}
    together = [term for term in terms if term not in constants]
    for term, own in tuple(constants.items()):
        if family := term.family.bind_each(own):
            together.append(replace(term, family=family))
            del constants[term]
    sums = _squares(together, images, targets)
    if not constants:
        return sums
    pairs = zip(images.split(1), targets.split(1), *constants.values(), strict=True)
    return sums + torch.cat([_squares(bound(list(constants), own), x, y) for x, y, *own in pairs])


def _squares(terms: Sequence[Term], images: Tensor, targets: Tensor) -> Tensor:
    total = images.new_zeros(len(images))
    sides = zip(terms, _measured(terms, images), _measured(terms, targets), strict=True)
    for term, (values, scales), (aims, its_scales) in sides:
        differences = values - aims
        units = torch.maximum((scales + its_scales) / 2, differences.detach().abs() / _MOST_ERROR)
        errors = differences / units.where(units > 0, 1)
        total = total + term.spec.weight * errors.square().sum(1)
    return total


def _measured(terms: Sequence[Term], images: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
    """Each term's values, and its scales with no gradient. Those of a constant image are 0."""
    cache = RepresentationCache(images, shared(term.family for term in terms))
    # All values come first: what the scales put into the cache has no gradient.
    values = [term.form.checked(values_of(term.family, cache), images)[0] for term in terms]
    with torch.no_grad():
        varies = varying(images)
        scales = [scales_of(term.family, cache).where(varies, 0) for term in terms]
    for term, own, units in zip(terms, values, scales, strict=True):
        yield term.form.select(own, term.entries), term.form.select(units, term.entries)
