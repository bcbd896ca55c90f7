"""A picture of where a recipe takes its statistics."""

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Flags
from statreg.errors import InputError
from statreg.images import check_batch, shape_of
from statreg.protocol import Pooling, Windows
from statreg.recipe import ADVICE, RecipeSource, load_recipe, placements_of
from statreg.windows import Placement

_LINES = (1.0, 0.85, 0.0), (0.0, 0.9, 1.0), (1.0, 0.3, 0.9)  # for each of a recipe's poolings
_KEPT = 1.0, 0.1, 0.1


def draw_windows(image: Tensor, source: Pooling | RecipeSource = "foveated") -> Tensor:
    """Draw pooling windows over an image, each as its outline at half its height.

    Args:
        image: (1, channels, height, width)
        source: A pooling, or a recipe that has one.

    Returns:
        An RGB image from 0 to 1. The pixels that a synthesis would keep are tinted red.

    Raises:
        InputError: The recipe has no pooling, or its windows do not fit the image.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> statreg.save_image(statreg.draw_windows(x, statreg.pooling("grid")), "windows.png")
    """
    check_batch(image)
    shape, picture = shape_of(image), _displayable(image[0].detach().cpu().float().nan_to_num())
    if isinstance(source, Pooling):
        placements = [Placement(source)]
    else:
        recipe = load_recipe(source)
        placements = placements_of(recipe.terms(shape))
        if not placements:
            raise InputError(f"{recipe.name} has no pooling, and so no windows. {ADVICE}")
    for number, placement in enumerate(placements):
        if (kept := placement.kept_pixels(shape[1:])) is not None:
            picture = picture.lerp(torch.tensor(_KEPT).view(3, 1, 1), 0.4 * torch.tensor(kept))
        lines = torch.from_numpy(_outlines(placement.on(shape[1:]).windows))
        picture[:, lines] = torch.tensor(_LINES[number % len(_LINES)])[:, None]
    return picture[None]


def _displayable(image: Tensor) -> Tensor:
    image = image if len(image) == 3 else image.mean(0).expand(3, -1, -1)
    low, high = min(image.min().item(), 0), max(image.max().item(), 1)
    return ((image - low) / (high - low)).contiguous()


def _outlines(windows: Windows) -> Flags:
    """The pixels whose right or lower neighbour is on the other side of some window's outline."""
    matrix, (height, width) = windows._matrix, windows.size
    peaks = np.repeat(matrix.max(axis=1).toarray().ravel(), np.diff(matrix.indptr))
    inside = matrix.copy()
    inside.data = (inside.data > peaks / 2).astype(float)
    inside, lines = inside.tocsc(), np.zeros((height, width), bool)
    for step, edge in ((1, np.s_[:, -1]), (width, np.s_[-1])):
        crossed = np.zeros(height * width, bool)
        crossed[:-step] = abs(inside[:, step:] - inside[:, :-step]).sum(axis=0) > 0
        crossed.reshape(height, width)[edge] = False
        lines |= crossed.reshape(height, width)
    return lines
