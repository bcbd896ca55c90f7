"""The work on one exemplar, which a worker does: a few steps of synthesis, and measurements."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from statreg.arrays import Floats
from statreg.composer import Loss, Mix
from statreg.errors import InputError, SynthesisFailed, located
from statreg.images import Device, on_device, own_precision
from statreg.protocol import Stop
from statreg.recipe import Written, construct, installed, load_recipe
from statreg.runtime import Failure, attempt
from statreg.synthesis import Request, Run, Synthesis, complete_each, scorer_of

Residuals = Callable[[Tensor], Tensor]
"""An image → each entry's difference from the exemplar's, in units of its scale and weighted."""

_NUDGE = 0.05  # of the exemplar's deviation: the size of a finite difference
_WHITE_PROBES = 16


@dataclass(frozen=True)
class Trial:
    """A synthesis from some of the entries, measured by all of them."""

    image: Floats
    residuals: Floats
    slopes: Floats | None
    """With a guide: what the score gains, to first order, as each residual falls by one."""


class Start(NamedTuple):
    exemplar: Floats
    image: Floats | None
    """To go on from."""
    seed: int


def run_trials(
    terms: Sequence[Written],
    recipe: Written,
    guide: str | None,
    device: torch.device,
    starts: Sequence[Start],
) -> Iterator[tuple[int, Trial | Failure]]:
    """Synthesize from `recipe`, as one batch, and measure each result by `terms`."""
    loaded = load_recipe(recipe)

    def run_of(start: Start) -> Run:
        begun = None if start.image is None else _image(start.image, device)
        request = Request.of(_image(start.exemplar, device), loaded, seed=start.seed, start=begun)
        return Run(request, warn=lambda _: None)

    for place, outcome in complete_each([partial(run_of, start) for start in starts]):
        yield place, attempt(partial(_trial, terms, starts[place], outcome, guide))


def _trial(
    terms: Sequence[Written], start: Start, outcome: Synthesis | Exception, guide: str | None
) -> Trial:
    # A few entries may be no worse in noise.
    if isinstance(outcome, SynthesisFailed) and outcome.result.stop is not Stop.NOT_FINITE:
        outcome = outcome.result
    if isinstance(outcome, Exception):
        raise outcome
    x, y = _image(start.exemplar, outcome.image.device), outcome.image
    residuals = _residuals(terms, x)
    slopes = _slopes(residuals, y, _score_gradient(guide, x, y), start.seed) if guide else None
    found = _finite(residuals(y)), None if slopes is None else _finite(slopes)
    return Trial(y[0].cpu().numpy(), *found)


def run_probes(
    terms: Sequence[Written], exemplar: Floats, count: int, seed: int, device: Device = None
) -> Floats:
    """(count, entries): how the entries move as faint noise is added to the exemplar.

    The noise has the exemplar's colours, and as much power in each octave, as photographs do.
    """
    x = _image(exemplar, device)
    residuals, draws = _residuals(terms, x), torch.Generator().manual_seed(seed)
    moves = torch.stack(
        [residuals(_nudged(x, _pink_noise(x.cpu(), draws).to(x))) for _ in range(count)]
    )
    moves = moves - moves.mean(0)
    return _finite(moves / moves.square().mean(0).sqrt().clamp(min=1e-12))


def check_guide(guide: str, exemplar: Floats) -> None:
    """Raise unless this score can be had, and can guide a pursuit."""
    x = _image(exemplar)
    _score_gradient(guide, x, x.flip(2, 3))


def _residuals(terms: Sequence[Written], exemplar: Tensor) -> Residuals:
    loss = Loss({"terms": [{**term, "distance": "l2"} for term in terms]}, Mix.of(exemplar))

    @torch.no_grad()
    def residuals(image: Tensor) -> Tensor:
        with own_precision(image):
            return torch.cat(list(loss.residuals(image).values()), dim=1)[0]

    return residuals


@torch.enable_grad()
def _score_gradient(guide: str, exemplar: Tensor, synthesis: Tensor) -> Tensor:
    score, leaf = construct(installed().scores[guide], {}), synthesis.detach().requires_grad_()
    with located(guide), own_precision(leaf):
        figure = scorer_of(score, exemplar)(leaf)
        if not (isinstance(figure, Tensor) and figure.requires_grad):
            raise InputError(
                "this score has no gradient, so it cannot guide a pursuit. Choose another, or none."
            )
        return torch.autograd.grad(figure, leaf)[0]


def _slopes(residuals: Residuals, image: Tensor, gradient: Tensor, seed: int) -> Tensor:
    """∇sᵢ · ∇J / |∇sᵢ|² for each entry sᵢ, up to one factor. Along white noise n, the mean of
    (∇sᵢ · n)² is |∇sᵢ|².
    """
    along = residuals(_nudged(image, gradient)) - residuals(_nudged(image, -gradient))
    draws = torch.Generator().manual_seed(seed)
    noises = torch.randn((_WHITE_PROBES, *image.shape), generator=draws, dtype=image.dtype).to(
        image
    )
    sensitivity = torch.stack([residuals(_nudged(image, noise)) for noise in noises]).var(0)
    return torch.where(sensitivity > 0, along / sensitivity, 0)


def _pink_noise(exemplar: Tensor, draws: torch.Generator) -> Tensor:
    _, channels, height, width = exemplar.shape
    white = torch.randn(exemplar.shape, generator=draws, dtype=exemplar.dtype)
    frequency = torch.hypot(torch.fft.fftfreq(height)[:, None], torch.fft.rfftfreq(width))
    spectrum = torch.fft.rfft2(white) / frequency.clamp(min=1 / max(height, width))
    covariance = torch.cov(exemplar[0].flatten(1)).reshape(channels, channels)
    variances, axes = torch.linalg.eigh(covariance)
    colours = axes * variances.clamp(min=0).sqrt()
    return torch.einsum("cd,bdhw->bchw", colours, torch.fft.irfft2(spectrum, (height, width)))


def _nudged(image: Tensor, direction: Tensor) -> Tensor:
    size = direction.square().mean().sqrt().clamp(min=torch.finfo(image.dtype).tiny)
    return image + direction / size * (_NUDGE * image.std((2, 3)).mean())


def _image(pixels: Floats, device: Device = None) -> Tensor:
    return on_device(torch.tensor(pixels)[None], device)


def _finite(values: Tensor) -> Floats:
    if not values.isfinite().all():
        raise InputError("its statistics came out as NaN or infinite.")
    return values.float().cpu().numpy()
