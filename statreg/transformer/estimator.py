"""A recipe's statistics as features for scikit-learn."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted
from torch import Tensor

from statreg.attribution.features import choose_units, features
from statreg.attribution.layout import Layout
from statreg.composer import check_comparable, measure_vector
from statreg.errors import located
from statreg.protocol import Labels
from statreg.recipe import RecipeSource, load_recipe
from statreg.transformer.samples import listed, read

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

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")[0]
        >>> len(statreg.TextureStatistics("ps").fit_transform([x, x.mT]))
        2
    """

    def __init__(
        self, recipe: RecipeSource = "gram", *, scale_free: bool = True, grey: bool = False
    ) -> None:
        self.recipe, self.scale_free, self.grey = recipe, scale_free, grey

    def fit(self, X: Any, y: object = None) -> Self:
        """Find the entries, and the floors of the scale-free ones.

        Args:
            X: A list or an array of images.
            y: Not used.

        Returns:
            Itself.

        Raises:
            InputError: An image or the recipe is wrong.
        """
        images = listed(X)
        _, _, height, width = read(images[0], 0).shape
        colour = not self.grey and any(read(x, n).shape[1] == 3 for n, x in enumerate(images))
        layout = Layout.of(load_recipe(self.recipe), (3 if colour else 1, height, width))
        kept = ~layout.always_zero()
        self.shape_, self.terms_ = layout.shape, [term.written() for term in layout.terms]
        self.columns_, self.labels_ = np.flatnonzero(kept), layout.labels()[kept]
        if self.scale_free:
            step = -(-len(images) // _FITTED_IMAGES)
            self.unit_ = choose_units(layout, self._measured(images, step))[1].numpy()
        return self

    def transform(self, X: Any) -> NDArray[np.float32]:
        """Measure images.

        Args:
            X: A list or an array of images.

        Returns:
            (images, features)

        Raises:
            InputError: An image is wrong, or has other entries than those that were fitted.
        """
        check_is_fitted(self)
        rows = [
            (
                features(values, scales, torch.tensor(self.unit_)) if self.scale_free else values
            ).numpy()[0, self.columns_]
            for values, scales in self._measured(listed(X))
        ]
        return np.stack(rows)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """Name the features. `labels_` says what each one is.

        Args:
            input_features: Not used.

        Returns:
            Names such as `gram.lowpass[12]`.
        """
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
            image = read(images[number], number)
            image = image.mean(1, keepdim=True) if channels == 1 else image.expand(-1, 3, -1, -1)
            with located(f"image {number}"):
                check_comparable(terms, self.shape_, (channels, image.shape[2], image.shape[3]))
                yield measure_vector(terms, image.contiguous())
