"""Training a generator: GOTEX's Algorithm 1, with the network's weights as the parameters."""

import math
from dataclasses import replace

import torch

from statreg.composer import Blend, Exemplars, Loss, Pixels
from statreg.errors import InputError, whole_number
from statreg.generator.network import Generator, Origin
from statreg.protocol import own_precision
from statreg.recipe import Recipe, RecipeSource, load_recipe
from statreg.synthesis import Interrupted, Progress
from statreg.synthesis.arguments import checked_size, usual_recipe
from statreg.synthesis.pixels import pixel_range, symmetric_root

_WIDTHS = (64, 64, 64, 32, 16)
_LEAST_SIDE = 2 ** len(_WIDTHS)  # two cells of the coarsest grid, or batch norm sees no variance
_WARM_UP = 50  # steps
_FIXED_NORMS = 0.2  # the share of steps, at the end, that see the network as `sample` does
_BETAS = 0.5, 0.99  # With more momentum, the network and the potentials chase each other.


@torch.inference_mode(False)
@torch.enable_grad()
def train(
    exemplar: Exemplars,
    recipe: RecipeSource | None = None,
    *,
    seed: int = 0,
    steps: int = 4000,
    size: tuple[int, int] = (128, 128),
    batch: int = 1,
    learning_rate: float = 0.005,
    device: str | torch.device | None = None,
    progress: Progress | None = None,
) -> Generator:
    """A network that draws textures with a low loss under the recipe, whose solver is not used.

    Args:
        exemplar: As for `synthesize`, as are `seed`, `device` and `progress`.
        recipe: By default that of saved statistics, or else `gotex_patch`.
        size: (height, width) of the textures that it draws in training.
        batch: How many it draws in each step.
        learning_rate: Adam's at its peak, from where it falls along a half cosine.
    """
    blend = Blend.of(exemplar, device=device)
    recipe = load_recipe(usual_recipe(exemplar, "gotex_patch") if recipe is None else recipe)
    seed, steps = whole_number("seed", seed, least=0), whole_number("steps", steps, least=0)
    size, batch = checked_size(size), whole_number("batch", batch, least=1)
    if min(size) < _LEAST_SIDE:
        raise InputError(
            f"training needs sides of at least {_LEAST_SIDE} px, not {size[1]}x{size[0]}. Give a "
            "larger size."
        )
    if not (isinstance(learning_rate, int | float) and 0 < learning_rate < math.inf):
        raise InputError(f"the learning rate must be a number above 0, not {learning_rate!r}.")
    loss, pixels = Loss(recipe, blend, seed=seed), blend.pixels()
    random = torch.Generator().manual_seed(seed)
    generator = _untrained(Origin(blend.shape, recipe.name, seed, 0), pixels, recipe, random)
    generator.to(blend.like).to(memory_format=torch.channels_last)
    optimizer = torch.optim.Adam(generator.parameters(), betas=_BETAS, foreach=True)
    try:
        for step in range(0 if pixels.is_constant else steps):
            with own_precision(blend.like):
                if generator.training and step >= (1 - _FIXED_NORMS) * steps:
                    generator._fix_norms(size, random)
                value = loss.advance(generator._draw(batch, size, random))
                optimizer.zero_grad()
                value.backward()
            _normalize_gradient(generator, step)
            decay = (1 + math.cos(math.pi * step / steps)) / 2
            optimizer.param_groups[0]["lr"] = learning_rate * min((step + 1) / _WARM_UP, decay)
            optimizer.step()
            generator.origin = replace(generator.origin, steps=step + 1)
            if progress:
                progress(step + 1, steps, value.item())
    except KeyboardInterrupt:
        raise Interrupted(generator) from None
    finally:
        if generator.training:
            generator._fix_norms(size, random)
    return generator


def _untrained(
    origin: Origin, pixels: Pixels, recipe: Recipe, random: torch.Generator
) -> Generator:
    generator = Generator(_WIDTHS, origin)
    generator._initialize(random)
    colours = symmetric_root(pixels.covariance)
    generator.colours = colours[:1].expand_as(colours).clone() if pixels.is_grey else colours
    generator.mean = pixels.mean.view(1, -1, 1, 1)
    generator.lower, generator.upper = pixel_range(recipe.settings.range, pixels)
    return generator


def _normalize_gradient(generator: Generator, step: int) -> None:
    """The first gradients can be thousands of times the later ones, and Adam would stall."""
    gradients = [
        parameter.grad for parameter in generator.parameters() if parameter.grad is not None
    ]
    length = torch.stack([gradient.norm() for gradient in gradients]).norm().item()
    if not math.isfinite(length):
        raise InputError(
            f"the gradient is not finite at step {step + 1}. Lower the learning rate, or mend the "
            "recipe's families."
        )
    for gradient in gradients:
        gradient /= length or 1
