"""What L-BFGS remembers of each image's loss: its last steps, and the changes of gradient."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from statreg.kernels import combination, dots, put_rows, row_products


class Curvature:
    """The steps s and changes y of a batch, and the inverse Hessians that they imply.

    The two-loop recursion is written with the triangle of products s_i · y_j (Byrd, Nocedal and
    Schnabel 1994), which makes it four products and two triangular solves, however long the
    history is. An image's pairs fill its slots in turn, and then replace the oldest.

    The first guess at the inverse Hessian is the exemplar's colour covariance. Steps then favour
    the colours that the exemplar has, which speeds up colour synthesis.
    """

    def __init__(self, size: int, images: Tensor, colours: Tensor) -> None:
        batch, self._size = len(images), size
        # The CPU's kernels skip the slots that are not filled.
        allocate = images.new_empty if images.is_cpu else images.new_zeros
        self._steps, self._changes = allocate(2, batch, size, images[0].numel())
        self._products, self._gain = images.new_zeros(batch, size, size), images.new_ones(batch)
        self._colours = (colours / colours.diagonal(dim1=1, dim2=2).sum(1)[:, None, None]).to(
            images
        )
        self._images, self._slots = (torch.arange(n, device=images.device) for n in (batch, size))
        self._identity = torch.eye(size, dtype=images.dtype, device=images.device)
        self._count = torch.zeros_like(self._images)
        """Of the pairs since it was last cleared."""

    @property
    def is_empty(self) -> Tensor:
        return self._count == 0

    def clear(self, which: Tensor) -> None:
        self._count = self._count.masked_fill(which, 0)

    def add(self, steps: Tensor, changes: Tensor, which: Tensor) -> None:
        """For those images, where the loss curves upwards."""
        curvature, size = dots(steps, changes), dots(changes, self._preconditioned(changes))
        which = which & (curvature.minimum(size) > 0)
        slot = self._count % self._size
        put_rows(self._steps, slot, steps.flatten(1), which)
        put_rows(self._changes, slot, changes.flatten(1), which)
        self._count = self._count + which
        products = row_products(self._steps, changes.flatten(1), self._filled)
        put_rows(self._products.mT, slot, products, which)
        self._gain = (curvature / size).where(which, self._gain)

    def solve(self, gradients: Tensor) -> Tensor:
        """The inverse Hessians times `gradients`."""
        steps, changes, filled = self._steps, self._changes, self._filled
        by_age = (self._slots + (self._count - filled)[:, None]) % self._size
        used = self._slots < filled[:, None]
        triangle = self._products[self._images[:, None, None], by_age[:, :, None], by_age[:, None]]
        triangle = triangle.where(used[:, None], self._identity)

        def solved(matrix: Tensor, known: Tensor, *, upper: bool) -> Tensor:
            column = known.gather(1, by_age).where(used, 0)[:, :, None]
            solution = torch.linalg.solve_triangular(matrix, column, upper=upper)[:, :, 0]
            return solution.scatter(1, by_age, solution)

        flat = gradients.flatten(1)
        alpha = solved(triangle, row_products(steps, flat, filled), upper=True)
        residual = (flat - combination(alpha, changes, filled)).view_as(gradients)
        gain = self._gain.masked_fill(self.is_empty, 1)[:, None]
        result = gain * self._preconditioned(residual).flatten(1)
        beta = self._products.diagonal(dim1=1, dim2=2) * alpha
        beta = solved(triangle.mT, beta - row_products(changes, result, filled), upper=False)
        return (result + combination(beta, steps, filled)).view_as(gradients)

    def state(self, image: int) -> dict[str, Any]:
        count = int(self._count[image])
        filled = min(count, self._size)
        return {
            "steps": self._steps[image, :filled],
            "changes": self._changes[image, :filled],
            "products": self._products[image],
            "slots": [slot % self._size for slot in range(count - filled, count)],  # oldest first
            "gain": float(self._gain[image]),
        }

    def restore(self, image: int, state: Mapping[str, Any]) -> None:
        filled = len(slots := state["slots"])
        self._steps[image, :filled], self._changes[image, :filled] = (
            state["steps"],
            state["changes"],
        )
        self._products[image], self._gain[image] = state["products"], state["gain"]
        self._count[image] = filled and filled + slots[0]

    @property
    def _filled(self) -> Tensor:
        return self._count.clamp(max=self._size)

    def _preconditioned(self, gradients: Tensor) -> Tensor:
        if gradients.shape[1] == 1:
            return gradients
        return (self._colours @ gradients.flatten(2)).view_as(gradients)
