"""An operator at its place in a run: its context, and the check of what it returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from statreg.composer import Mix
from statreg.errors import InputError
from statreg.images import own_precision
from statreg.protocol import Operator, OperatorContext, repair_hint
from statreg.recipe import OperatorSpec, plain
from statreg.synthesis.fixed import FixedPixels

START, FINISH = "start", "finish"


@dataclass(frozen=True, eq=False)
class Operation:
    operator: Operator
    spec: OperatorSpec
    place: int | str
    """`START`, the number of its stage as the recipe lists it, or `FINISH`."""

    def written(self) -> dict[str, Any]:
        return plain(self.spec.model_dump())

    @torch.no_grad()
    def apply(self, image: Tensor, context: OperatorContext) -> Tensor:
        """The operator gets a copy with the exemplar's channels, and may return only one."""
        shape = 1, len(context.pixels.mean), *image.shape[2:]
        with own_precision(image):
            result: object = self.operator.apply(image.expand(shape).clone(), context)
        if not isinstance(result, Tensor):
            got = type(result).__name__
        elif result.shape not in (shape, (1, 1, *shape[2:])):
            got = f"shape {tuple(result.shape)}"
        elif not result.is_floating_point():
            got = f"values of {result.dtype}"
        elif not result.to(image).isfinite().all():
            got = "NaN or infinite values"
        else:
            return result.detach().to(image)
        raise InputError(
            f"the operator {self.spec.name} returned {got}, but finite floats of shape {shape} are "
            f"due. {repair_hint(self.operator)}"
        )


def context_for(
    mix: Mix, seed: int, place: int | str, fixed: FixedPixels | None = None
) -> OperatorContext:
    """`place` is `START`, the index of a planned stage, or `FINISH`: each has its own draws."""
    rng = np.random.default_rng([seed, *{START: [0, 1], FINISH: [0, 2]}.get(str(place), [place])])
    own = seed if place == START else int(rng.spawn(1)[0].integers(2**63))
    generator = torch.Generator().manual_seed(own)
    is_picture = mix.shape[0] in (1, 3) and not mix.rescaled
    masks = tuple(member.mask.weights if member.mask else None for member in mix.members)
    return OperatorContext(
        mix.weights,
        mix.pixels,
        generator,
        rng,
        is_picture,
        mix.images,
        masks,
        fixed.where if fixed else None,
    )
