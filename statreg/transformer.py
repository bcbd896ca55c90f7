"""A recipe's statistics as features for scikit-learn. Pickled pipelines name this module."""

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted
from torch import Tensor

from statreg.attribution import Layout, choose_units, features
from statreg.composer import check_comparable, measure_vector
from statreg.errors import InputError, located
from statreg.images import Picture, on_device, read_picture
from statreg.protocol import Labels
from statreg.recipe import RecipeSource, load_recipe
from statreg.windows import masked

_FITTED_IMAGES = 256


class TextureStatistics(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Images → (images, entries) float32 statistics, for a `Pipeline`.

    An image is a path, a (height, width) or (height, width, channels) array, or a (channels,
    height, width) tensor. They may differ in size. A stack is (images, height, width), or has
    an axis of channels as well. Integers are scaled as in files. Pixels that are NaN, transparent
    or masked in a masked array are left out.

    Args:
        recipe: A name, a path or a dict. Point clouds enter through their summary.
        scale_free: Give correlations and logarithms of energies, as attribution uses them, in
            place of the raw statistics. Their floors are fitted.
        grey: Average the colours. Otherwise the features have the fitted images' most channels.
        label_names: Name the features by their labels, and not by their numbers.
        device: Where to measure; by default where each image is.

    Attributes:
        labels_: One label for each feature, with its `family` and its `index` in that family.
            Entries that are marked `always_zero` are left out.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")[0]
        >>> len(statreg.TextureStatistics("ps").fit_transform([x, x.mT]))
        2
    """

    label_names = False  # for one that was pickled without these
    device: str | None = None

    def __init__(
        self,
        recipe: RecipeSource = "gram",
        *,
        scale_free: bool = True,
        grey: bool = False,
        label_names: bool = False,
        device: str | None = None,
    ) -> None:
        self.recipe, self.scale_free, self.grey = recipe, scale_free, grey
        self.label_names, self.device = label_names, device

    def fit(self, X: Any, y: object = None) -> Self:
        """Find the entries, and the floors of the scale-free ones.

        Args:
            X: A list or a generator of images, or a stack of them.
            y: Not used.

        Returns:
            Itself.

        Raises:
            InputError: An image or the recipe is wrong.
        """
        images = listed(X)
        _, _, height, width = read(images[0], 0).pixels.shape
        counts = (read(x, n).pixels.shape[1] for n, x in enumerate(images))
        channels = 1 if self.grey else max(counts)
        layout = Layout.of(load_recipe(self.recipe), (channels, height, width))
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
            X: A list or a generator of images, or a stack of them.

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

    def fit_transform(self, X: Any, y: object = None) -> NDArray[np.float32]:
        """Do both, going through `X` only once, so that it may be a generator.

        Args:
            X: A list or a generator of images, or a stack of them.
            y: Not used.

        Returns:
            (images, features)
        """
        images = listed(X)
        return self.fit(images).transform(images)

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """Name the features. `labels_` says what each one is.

        Args:
            input_features: Not used.

        Returns:
            Names such as `gram.lowpass[12]`, or with `label_names` such as
            `gram.marginal[moment=mean colour=0]`.
        """
        check_is_fitted(self)
        labels: Labels = self.labels_
        names = self._label_texts() if self.label_names else labels.columns["index"]
        pairs = zip(labels.columns["family"], names, strict=True)
        return np.array([f"{family}[{name}]" for family, name in pairs], object)

    def _label_texts(self) -> list[str]:
        """Each family's own attributes, with the index where those do not tell entries apart."""
        texts = []
        for term in load_recipe({"terms": self.terms_}).terms(self.shape_):
            own = [
                " ".join(f"{key}={value}" for key, value in label.items() if value is not False)
                for label in term.labels(self.shape_)
            ]
            if len(set(own)) < len(own):
                own = [f"{t} index={i}" for t, i in zip(own, term.index(self.shape_), strict=True)]
            texts += own
        return [texts[column] for column in self.columns_]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.transformer_tags.preserves_dtype = []
        return tags

    def _measured(self, images: list[Any], step: int = 1) -> Iterator[tuple[Tensor, Tensor]]:
        terms, channels = load_recipe({"terms": self.terms_}).terms(self.shape_), self.shape_[0]
        for number in range(0, len(images), step):
            picture = read(images[number], number)
            image = picture.pixels.mean(1, keepdim=True) if channels == 1 else picture.pixels
            with located(f"image {number}"):
                if image.shape[1] not in (1, channels):
                    raise InputError(
                        f"it has {image.shape[1]} channels, but the features are of {channels}. "
                        "Give images with the same channels, or set grey=True."
                    )
                image = image.expand(-1, channels, -1, -1)
                check_comparable(terms, self.shape_, (channels, image.shape[2], image.shape[3]))
                image, mask = masked(replace(picture, pixels=image.contiguous()))
                values, scales = measure_vector(terms, on_device(image, self.device), mask)
                yield values.float().cpu(), scales.float().cpu()


def listed(images: Any) -> list[Any]:
    if getattr(images, "ndim", 0) == 2 and images.shape[1] == 1:  # one column of a table
        images = np.asarray(images)[:, 0]
    single = isinstance(images, str | PathLike) or _is_one_image(images)
    if single or not hasattr(images, "__iter__") or not (listed := list(images)):
        got = f" This has the shape {tuple(images.shape)}." if hasattr(images, "shape") else ""
        raise InputError(
            "give a list or an array of at least one image, with one for each sample. An array "
            "needs the shape (images, height, width) or (images, height, width, channels), and a "
            f"tensor (images, height, width) or (images, channels, height, width).{got}"
        )
    return listed


def _is_one_image(images: Any) -> bool:
    """Three planes are a stack: one colour image would be no data set."""
    if getattr(images, "ndim", 0) == 3:
        return not isinstance(images, Tensor) and images.shape[2] <= 4
    return getattr(images, "ndim", 0) == 2


def read(image: Any, number: int) -> Picture:
    source = image if isinstance(image, str | PathLike | Tensor) else np.asanyarray(image)
    picture = read_picture(source, name=f"image {number}")
    return replace(picture, pixels=picture.pixels.cpu())
