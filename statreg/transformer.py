"""A recipe's statistics as features for scikit-learn."""

from collections.abc import Iterator
from os import PathLike
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted
from torch import Tensor

from statreg.attribution.features import choose_units, features
from statreg.attribution.layout import Layout
from statreg.composer import measure_vector
from statreg.composer.blend import check_counts
from statreg.errors import InputError, located
from statreg.files import image_of, load_image
from statreg.protocol import Labels
from statreg.recipe import RecipeSource, load_recipe

_FITTED_IMAGES = 256


class TextureStatistics(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Images → (images, entries) float32 statistics, for a `Pipeline`.

    An image is a path, a (height, width) or (height, width, channels) array, or a (channels,
    height, width) tensor. They may differ in size. Integers are scaled as in files.

    Args:
        recipe: A name, a path or a dict. Point clouds enter through their summary.
        scale_free: Give correlations and logarithms of energies, as attribution uses them, in
            place of the raw statistics. Their floors are fitted.
        grey: Average the colours. Otherwise the features are of colour if any fitted image is.

    Attributes:
        labels_: One label for each feature, with its `family` and its `index` in that family.
            Entries that are marked `always_zero` are left out.
    """

    def __init__(
        self, recipe: RecipeSource = "gram", *, scale_free: bool = True, grey: bool = False
    ) -> None:
        self.recipe, self.scale_free, self.grey = recipe, scale_free, grey

    def fit(self, X: Any, y: object = None) -> Self:
        images = _listed(X)
        _, _, height, width = _read(images[0], 0).shape
        colour = not self.grey and any(_read(x, n).shape[1] == 3 for n, x in enumerate(images))
        layout = Layout.of(load_recipe(self.recipe), (3 if colour else 1, height, width))
        kept = ~layout.always_zero()
        self.shape_, self.terms_ = layout.shape, [term.written() for term in layout.terms]
        self.columns_, self.labels_ = np.flatnonzero(kept), layout.labels()[kept]
        if self.scale_free:
            step = -(-len(images) // _FITTED_IMAGES)
            self.unit_ = choose_units(layout, self._measured(images, step))[1].numpy()
        return self

    def transform(self, X: Any) -> NDArray[np.float32]:
        check_is_fitted(self)
        rows = [
            (
                features(values, scales, torch.tensor(self.unit_)) if self.scale_free else values
            ).numpy()[0, self.columns_]
            for values, scales in self._measured(_listed(X))
        ]
        return np.stack(rows)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """Such as `gram.lowpass[12]`. `labels_` says what each one is."""
        check_is_fitted(self)
        labels: Labels = self.labels_
        pairs = zip(labels.columns["family"], labels.columns["index"], strict=True)
        return np.array([f"{family}[{index}]" for family, index in pairs], object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _measured(self, images: list[Any], step: int = 1) -> Iterator[tuple[Tensor, Tensor]]:
        terms, channels = load_recipe({"terms": self.terms_}).terms(self.shape_), self.shape_[0]
        for number in range(0, len(images), step):
            image = _read(images[number], number)
            image = image.mean(1, keepdim=True) if channels == 1 else image.expand(-1, 3, -1, -1)
            with located(f"image {number}"):
                check_counts(terms, self.shape_, (channels, image.shape[2], image.shape[3]))
                yield measure_vector(terms, image.contiguous())


def _listed(images: Any) -> list[Any]:
    if getattr(images, "ndim", 0) == 2 and images.shape[1] == 1:  # one column of a table
        images = np.asarray(images)[:, 0]
    single = isinstance(images, str | PathLike) or _is_one_image(images)
    if single or not hasattr(images, "__iter__") or not (listed := list(images)):
        raise InputError("give a list or an array of at least one image, with one for each sample.")
    return listed


def _is_one_image(images: Any) -> bool:
    if getattr(images, "ndim", 0) == 3:
        return isinstance(images, Tensor) or images.shape[2] <= 4
    return getattr(images, "ndim", 0) == 2


def _read(image: Any, number: int) -> Tensor:
    if isinstance(image, str | PathLike):
        return load_image(image)
    if isinstance(image, Tensor):
        planes = image.detach().cpu()
        planes = planes[0] if planes.ndim == 4 and len(planes) == 1 else planes
        image = planes.movedim(0, -1) if planes.ndim == 3 else planes
    return image_of(np.asarray(image), f"image {number}").pixels
