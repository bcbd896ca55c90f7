"""Three families whose contribution to `gram` is known. Give this file to `--plugin`."""

from itertools import combinations

import torch
from torch import Tensor

import statreg


@statreg.register
class Copy(statreg.Wrapper):
    """An exact copy of gram.sub_Xcolor."""

    name = "planted.copy"
    source = statreg.family("gram.sub_Xcolor")

    def transform(self, values: Tensor, shape: statreg.Shape) -> Tensor:
        return values

    def transform_scale(self, scales: Tensor, shape: statreg.Shape) -> Tensor | None:
        return scales


@statreg.register
class Rescaled(statreg.Wrapper):
    """A thousand times gram.sub_Xori, with the default scale in place of its own."""

    name = "planted.rescaled"
    source = statreg.family("gram.sub_Xori")

    def transform(self, values: Tensor, shape: statreg.Shape) -> Tensor:
        return 1000 * values


@statreg.register
class Gliders(statreg.Family):
    """Products of three and four softly binarized pixels of a square (Victor and Conte, 2012)."""

    name = "planted.gliders"
    _SIDES = 1, 2, 4

    def count(self, shape: statreg.Shape) -> int:
        return 5 * len(self._SIDES)

    def compute(self, image: Tensor) -> Tensor:
        grey = image.mean(1)
        variance, mean = torch.var_mean(grey, (1, 2), keepdim=True)
        signs = torch.tanh(3 * (grey - mean) / (variance + 1e-12).sqrt())
        products = []
        for side in self._SIDES:
            corners = [
                signs.roll((down, right), (1, 2)) for down in (0, side) for right in (0, side)
            ]
            triples = [a * b * c for a, b, c in combinations(corners, 3)]
            products += [*triples, triples[0] * corners[3]]
        return torch.stack(products, dim=1).mean((2, 3))

    def scale(self, image: Tensor) -> Tensor:
        return image.new_ones(len(image), 5 * len(self._SIDES))
