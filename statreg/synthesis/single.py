"""One synthesis: check the request, plan it, and run the plan."""

from collections.abc import Sequence

import torch

from statreg.composer import ExemplarSource, MaskSource, OneMask
from statreg.images import ImageSource
from statreg.recipe import RecipeSource
from statreg.runtime import Checkpoint, Progress
from statreg.synthesis.batches import complete
from statreg.synthesis.request import Request
from statreg.synthesis.result import Synthesis
from statreg.synthesis.tolerance import SavedAs


def synthesize(
    exemplar: ExemplarSource,
    recipe: RecipeSource | None = None,
    *,
    seed: int = 0,
    steps: int | None = None,
    size: tuple[int, int] | None = None,
    device: str | torch.device | None = None,
    progress: Progress | None = None,
    weights: Sequence[float] | None = None,
    ensemble: bool = False,
    start: ImageSource | None = None,
    periodic: bool = False,
    add_smooth: bool = False,
    rescale: bool | None = None,
    checkpoint: Checkpoint | None = None,
    mask: MaskSource = None,
    fixed: OneMask = None,
    saved_as: SavedAs = None,
) -> Synthesis:
    """Make a new texture with the statistics of an exemplar.

    Whatever the recipe asks for and this run cannot do is logged as a warning, and listed in the
    result's `provenance["left_out"]`.

    Args:
        exemplar: An image (a tensor, an array or a file), saved `Statistics` or their file, or a
            folder or a list of those, whose statistics are mixed.
        recipe: A name, a path or a dict. By default that of saved statistics, or else `default`.
        seed: Of the starting noise and of any distance. torch's global generator is left alone.
        steps: Updates of the image at most; by default the recipe's.
        size: (height, width); by default that of `start`, or else of the first exemplar.
        device: Where to work and return the image; by default the exemplar's.
        progress: Called after each step with (steps done, steps in all, loss).
        weights: One for each exemplar, in any units; by default equal. A term with a `mix` of its
            own takes that instead.
        ensemble: Aim at a target that the seed draws, and not at the exemplars' mean. Such
            targets vary as the exemplars do.
        start: An image to start from instead of noise, in the exemplar's units.
        periodic: Measure the exemplar's periodic component, which has no jump at its edges.
        add_smooth: The same, and add the remaining smooth component to the result.
        rescale: Take the channels for separate maps, and scale each to about the same spread for
            the work. By default that is done where their spreads differ much.
        checkpoint: Where to keep the state, and whether to go on from there.
        mask: (height, width) weights, or a file of them: where the exemplar is measured. Pixels of
            weight 0 have no effect at all, and nor have those that are transparent or have no
            data. A list gives one for each exemplar.
        fixed: (height, width), True at the pixels of `start` that stay as they are.
        saved_as: The depth in bits at which the image will be saved, so that a `tolerance` holds
            for the file; or a function from an image to what its file gives back. The result
            itself is not rounded.

    Returns:
        The image, its losses and errors, and how it was made.

    Raises:
        InputError: An argument or the recipe is wrong, the work cannot fit into memory, or the
            checkpoint is of another run.
        SynthesisFailed: The loss became NaN or infinite, or is no lower than that of the noise.
        KeyboardInterrupt: On Ctrl-C. Once steps are under way, its `result` is the `Synthesis` of
            the best image so far.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> result = statreg.synthesize(x, "gram", steps=10, size=(64, 96))
        >>> result.image.shape, result.reason
        (torch.Size([1, 1, 64, 96]), 'the step limit was reached')
    """
    options = dict(locals())
    return complete(Request.of(options.pop("exemplar"), options.pop("recipe"), **options))
