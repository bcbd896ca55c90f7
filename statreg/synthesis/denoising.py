"""Statistical component separation, after Régaldo-Saint Blancard et al. (2021).

It looks for the image x whose statistics φ, with fresh noise n added, are those of the data y.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from statreg.composer import ImageExemplar, Mix, OneMask, check_vectors, measure
from statreg.errors import Interrupted, whole_number
from statreg.images import Framing, ImageSource, Picture, digest_of, framed, is_alpha, opened
from statreg.protocol import Target
from statreg.recipe import RecipeSource, Term, load_recipe, once, with_solver
from statreg.runtime import Checkpoint, Progress
from statreg.synthesis.batches import complete
from statreg.synthesis.noises import Noises, NoiseSource
from statreg.synthesis.request import Request
from statreg.synthesis.result import Synthesis
from statreg.synthesis.series import check_count, joined, own_checkpoint
from statreg.synthesis.tolerance import SavedAs

_log = logging.getLogger(__name__)

_DRAWS = 24
_PIXELS_AT_ONCE = 256**2
_LEAST_DEVIATION = 1e-3  # of an entry's scale. Some, such as a mean, may not feel the noise.


@torch.inference_mode(False)
def denoise(
    image: ImageSource | Picture,
    noise: NoiseSource,
    recipe: RecipeSource | None = None,
    *,
    mask: OneMask = None,
    rounds: int = 8,
    steps: int | None = None,
    seed: int = 0,
    device: str | torch.device | None = None,
    progress: Progress | None = None,
    checkpoint: Checkpoint | None = None,
    saved_as: SavedAs = None,
) -> Synthesis:
    """Take added noise out of an image, so that its statistics are those of the signal.

    It starts from the image. Each round adds fresh noises to its estimate, measures how they bias
    and scatter each statistic, and moves the estimate until bias and estimate give the image's.
    It recovers statistics. For the least error in each pixel, use a filter such as Wiener's.

    Args:
        image: A tensor, an array or a file.
        noise: The deviation of white Gaussian noise, in the image's units. Or samples of any noise
            of the image's shape: a (samples, channels, height, width) tensor, a folder or a list.
            For an image of integers, a deviation of 1 or more is in its counts.
        recipe: A name, a path or a dict, by default `scattering`. Only its terms are used.
        mask: (height, width) weights, or a file of them: where the image is measured and denoised.
            Pixels of weight 0, or with no data, have no effect and stay as they are.
        rounds: Each draws 24 noises.
        steps: Of L-BFGS in each round, by default 10.
        seed: Of the draws.
        device: Where to work and return the image; by default its own.
        progress: Called after each step with (steps done, steps in all, loss).
        checkpoint: Where to keep the state, and whether to go on from there. Each round has a
            file, with its number before the extension.
        saved_as: The depth in bits at which the image will be saved.

    Returns:
        The denoised image. Its errors are in deviations that the noise gives each statistic.

    Raises:
        InputError: The noise has another shape or is stronger than the image, a term gives point
            clouds, or another argument or the recipe is wrong.
        SynthesisFailed: The loss became NaN or infinite, or did not fall.
        KeyboardInterrupt: On Ctrl-C. Once steps are under way, its `result` is the latest estimate.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> noisy = x + 0.1 * torch.randn(x.shape, generator=torch.Generator().manual_seed(0))
        >>> y = statreg.denoise(noisy, 0.1, rounds=1, steps=10).image
        >>> bool((y - x).std() < (noisy - x).std())
        True
    """
    picture = image if isinstance(image, Picture) else opened(image, needs_alpha=is_alpha(mask))
    check_count(rounds := whole_number("rounds", rounds, least=1), "rounds")
    steps = whole_number("steps", 10 if steps is None else steps, least=1)
    solver = {"name": "lbfgs", "steps": steps, "range": "none"}
    loaded = with_solver(load_recipe("scattering" if recipe is None else recipe), solver)
    filled = framed(picture, Framing(), mask)
    mix, noises = Mix.of(filled.pixels, None, device, filled.mask), Noises.of(noise, filled)
    check_vectors(loaded.terms(mix.shape), "denoised")
    first = Request.of(mix, loaded, rounds, seed=seed, start=mix.sole_image, saved_as=saved_as)
    (data,), units = first.mix.given, 1 if first.units is None else first.units
    assert isinstance(data, ImageExemplar)
    estimate, results, warn = data.image, list[Synthesis](), once(_log)

    def after_step(step: int, each: int, loss: float) -> None:
        if progress:
            progress(len(results) * each + step, rounds * each, loss)

    def whole(results: Sequence[Synthesis]) -> Synthesis:
        last, both = results[-1], joined(results)
        inside = torch.tensor(True) if filled.mask is None else filled.mask > 0
        own = last.image.where(inside.to(last.image.device), picture.pixels.to(last.image))
        made = both.provenance | {"noise": noises.written, "rounds": rounds}
        return replace(both, image=own, loss=last.loss, errors=last.errors, provenance=made)

    for number in range(rounds):
        drawn, true = noises.draw(_DRAWS, estimate.shape[1:], np.random.default_rng([seed, number]))
        aim = _Corrected(data, estimate, drawn.to(estimate) / units, true)
        request = replace(first, mix=replace(first.mix, given=(aim,)), start=estimate)
        own = own_checkpoint(checkpoint, number)
        try:
            request = replace(request, progress=after_step, checkpoint=own)
            results.append(complete(request, warn, keep_result=True))
        except Interrupted as interruption:
            raise Interrupted(whole([*results, interruption.result])) from None
        estimate = results[-1].image.to(estimate) / units
    return whole(results)


class _Corrected(ImageExemplar):
    """The data less the noise's bias: φ(y) − (mean φ(x + n) − φ(x)), in deviations of φ(x + n).

    The whole estimate is moved, and its part outside a mask is later thrown away. So φ(x) is of
    all of it, and the other two are measured under the mask.
    """

    def __init__(self, data: ImageExemplar, estimate: Tensor, noises: Tensor, true: int) -> None:
        super().__init__(data.image, data.mask)
        self._estimate, self._noises, self._true = estimate, noises, true

    @cached_property
    def digest(self) -> str:
        return super().digest + digest_of([self._noises])

    def _measure(self, terms: Sequence[Term]) -> list[Target]:
        at_once = max(_PIXELS_AT_ONCE // self.image[0].numel(), 1) if self.image.is_cpu else _DRAWS
        noisy = [measure(terms, self._estimate + n, self.mask) for n in self._noises.split(at_once)]
        rows = zip(super()._measure(terms), measure(terms, self._estimate), *noisy, strict=True)
        targets = []
        for data, estimate, *parts in rows:
            draws = torch.cat([part.values for part in parts])
            bias = draws[: self._true].mean(0) - estimate.values
            deviations = (draws / data.scales).std(0).clamp(min=_LEAST_DEVIATION) * data.scales
            targets.append(replace(data, values=data.values - bias, scales=deviations))
        return targets
