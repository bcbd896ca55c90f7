"""Training a generator: GOTEX's Algorithm 1, with the network's weights as the parameters."""

import logging
import math
from dataclasses import replace

import torch

from statreg.composer import (
    ExemplarSource,
    Loss,
    Mix,
    check_resources,
    conflicts,
    distance_states,
    non_finite,
    restore_distances,
)
from statreg.errors import InputError, Interrupted, whole_number
from statreg.images import Pixels, own_precision, symmetric_root
from statreg.recipe import Omission, Recipe, RecipeSource, SolverSpec, placements_of
from statreg.runtime import (
    Checkpoint,
    Checkpointer,
    Progress,
    State,
    as_begun,
    saving_between_steps,
)
from statreg.synthesis.generator.network import Generator, Origin
from statreg.synthesis.provenance import as_asked, as_run
from statreg.synthesis.request import output_size, recipe_for
from statreg.synthesis.solvers.adam import Adam

_log = logging.getLogger(__name__)

_WIDTHS = (64, 64, 64, 32, 16)
_LEAST_SIDE = 2 ** len(_WIDTHS)  # two cells of the coarsest grid, or batch norm sees no variance
_WARM_UP = 50  # steps
_FIXED_NORMS = 0.2  # the share of steps, at the end, that see the network as `sample` does
_BETAS = 0.5, 0.99  # With more momentum, the network and the potentials chase each other.


@torch.inference_mode(False)
@torch.enable_grad()
def train(
    exemplar: ExemplarSource,
    recipe: RecipeSource | None = None,
    *,
    seed: int = 0,
    steps: int = 4000,
    size: tuple[int, int] = (128, 128),
    batch: int = 1,
    learning_rate: float = 0.005,
    device: str | torch.device | None = None,
    progress: Progress | None = None,
    checkpoint: Checkpoint | None = None,
) -> Generator:
    """Train a network that draws textures with a low loss under a recipe.

    Of the recipe's `solver` only the `range` is used. Stages and operators cost a warning.

    Args:
        exemplar: An image, saved `Statistics`, or a folder or a list of those, mixed equally.
        recipe: By default that of saved statistics, or else `gotex_patch`.
        seed: Of the first weights and of the noise.
        steps: Updates of the network.
        size: (height, width) of the textures that it draws in training.
        batch: How many it draws in each step.
        learning_rate: Adam's at its peak, from where it falls along a half cosine.
        device: Where to work; by default the exemplar's.
        progress: Called after each step with (steps done, steps in all, loss).
        checkpoint: Where to keep the state, and whether to go on from there.

    Returns:
        The network, ready to `sample`.

    Raises:
        InputError: An argument or the recipe is wrong, or the gradient is not finite.
        KeyboardInterrupt: On Ctrl-C. Its `result` is the generator as it stands.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> generator = statreg.train(x, steps=2, size=(32, 32))
        >>> generator.sample((48, 80), seed=1).shape
        torch.Size([1, 1, 48, 80])
    """
    mix, recipe = Mix.of(exemplar, device=device), recipe_for(exemplar, recipe, "gotex_patch")
    mix = mix.under(recipe)
    if placements_of(recipe.terms(mix.shape)):
        raise InputError(
            f"{recipe.name} has a pooling, but a generator's textures are alike everywhere. Give a "
            "recipe with none."
        )
    seed, steps = whole_number("seed", seed, least=0), whole_number("steps", steps, least=0)
    size, batch = output_size(size), whole_number("batch", batch, least=1)
    if min(size) < _LEAST_SIDE:
        raise InputError(
            f"training needs sides of at least {_LEAST_SIDE} px, not {size[1]}x{size[0]}. Give a "
            "larger size."
        )
    if not (isinstance(learning_rate, int | float) and 0 < learning_rate < math.inf):
        raise InputError(f"the learning rate must be a number above 0, not {learning_rate!r}.")
    check_resources(replace(recipe, solver=Adam()), mix, (batch * size[0], size[1]), steps)
    recipe = as_begun(recipe, checkpoint)[0]
    asked = as_asked(
        recipe,
        mix,
        seed=seed,
        steps=steps,
        size=list(size),
        batch=batch,
        learning_rate=float(learning_rate),
    )
    checkpointer = Checkpointer(checkpoint, asked, recipe.files)
    omissions = [*recipe.empty_terms(mix.shape), *_image_steps(recipe.settings)]
    if any(term.spec.tolerance for term in recipe.terms(mix.shape)):
        omissions.append(Omission("the tolerance", "a training takes all its steps"))
    made = as_run(asked, omissions, staged=False)
    for line in made["left_out"]:
        _log.warning("%s", line)
    origin = Origin(mix.shape, recipe.public_name, seed, 0, provenance=made)
    training = _Training(recipe, mix, origin, size, batch)
    for line in conflicts(mix, recipe.terms(mix.shape)):
        _log.warning("%s", line)
    generator = training.generator
    checkpointer.resume(training.restore, mix.like.device)

    def save() -> None:
        checkpointer.save(generator.origin.steps, training.state)

    try:
        with saving_between_steps(checkpoint, save, progress) as after_step:
            for step in range(generator.origin.steps, 0 if training.is_trivial else steps):
                after_step(step + 1, steps, training.step(step, steps, learning_rate))
    except KeyboardInterrupt:
        raise Interrupted(generator) from None
    finally:
        training.fix_norms()
    return generator


def _image_steps(asked: SolverSpec) -> list[Omission]:
    reason = "training updates a network, and not an image"
    omissions = [Omission("the recipe's stages", reason)] if asked.stages else []
    omissions += [Omission("'mask_edges'", reason)] * asked.mask_edges
    omissions += [Omission("'keep_background'", reason)] * asked.keep_background
    unstaged = asked.model_copy(update={"stages": []})
    return omissions + [Omission(s.name, reason, place) for place, s in unstaged.placed_operators]


class _Training:
    """A generator, and all that changes along with it."""

    def __init__(
        self, recipe: Recipe, mix: Mix, origin: Origin, size: tuple[int, int], batch: int
    ) -> None:
        self._size, self._batch = size, batch
        self._loss, pixels = Loss(recipe, mix, seed=origin.seed), mix.pixels
        self._loss._jointly = True
        self._random = torch.Generator().manual_seed(origin.seed)
        self.is_trivial = pixels.is_constant
        self.generator = _untrained(origin, pixels, recipe, self._random)
        self.generator.to(mix.like).to(memory_format=torch.channels_last)
        self._parameters = list(self.generator.parameters())
        self._optimizer = torch.optim.Adam(self._parameters, betas=_BETAS, foreach=True)

    def step(self, step: int, steps: int, peak_rate: float) -> float:
        generator, optimizer = self.generator, self._optimizer
        with own_precision(generator.mean):
            if step >= (1 - _FIXED_NORMS) * steps:
                self.fix_norms()
            images = generator._draw(self._batch, self._size, self._random)
            value = self._loss.advance(images)
            optimizer.zero_grad()
            value.backward()
        if not _normalize_gradient(generator):
            # In the first step the learning rate has played no part.
            fault = None if step else non_finite(self._loss, images)
            repair = fault or "Lower the learning rate, or mend the recipe's families."
            raise InputError(f"the gradient is not finite at step {step + 1}. {repair}")
        decay = (1 + math.cos(math.pi * step / steps)) / 2
        optimizer.param_groups[0]["lr"] = peak_rate * min((step + 1) / _WARM_UP, decay)
        optimizer.step()
        generator.origin = replace(generator.origin, steps=step + 1)
        return value.item()

    def fix_norms(self) -> None:
        if self.generator.training:
            self.generator._fix_norms(self._size, self._random)

    def state(self) -> State | None:
        if (distances := distance_states(self._loss)) is None:
            return None
        return {
            "step": self.generator.origin.steps,
            "network": self.generator.state_dict(),
            "norms_fixed": not self.generator.training,
            "moments": [self._optimizer.state[parameter] for parameter in self._parameters],
            "random": self._random.get_state(),
            "distances": distances,
        }

    def restore(self, state: State) -> None:
        self.generator.origin = replace(self.generator.origin, steps=state["step"])
        self.generator.load_state_dict(state["network"])
        self.generator.train(not state["norms_fixed"])
        self._optimizer.state.update(zip(self._parameters, state["moments"], strict=True))
        self._random.set_state(state["random"])
        restore_distances(self._loss, state["distances"])


def _untrained(
    origin: Origin, pixels: Pixels, recipe: Recipe, random: torch.Generator
) -> Generator:
    generator = Generator(_WIDTHS, origin)
    generator._initialize(random)
    colours = symmetric_root(pixels.covariance)
    generator.colours = colours[:1].expand_as(colours).clone() if pixels.is_grey else colours
    generator.mean = pixels.mean.view(1, -1, 1, 1)
    generator.lower, generator.upper = pixels.bounds(recipe.settings.range)
    return generator


def _normalize_gradient(generator: Generator) -> bool:
    """Whether it is finite. The first are thousands of times the later, and would stall Adam."""
    gradients = [
        parameter.grad for parameter in generator.parameters() if parameter.grad is not None
    ]
    length = torch.stack([gradient.norm() for gradient in gradients]).norm().item()
    for gradient in gradients:
        gradient /= length or 1
    return math.isfinite(length)
