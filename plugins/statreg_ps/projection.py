"""The paper's own synthesis: Algorithms 4 and 5, and for colour appendix B.2."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from statreg import Problem, Solver, Stop
from statreg.kernels import modulus, plane_statistics
from statreg_ps.adjust_autocorrelation import adjust_autocorrelation
from statreg_ps.adjust_covariance import Parents, adjust_covariance
from statreg_ps.adjust_moments import adjust_shape, adjust_variance
from statreg_ps.colour import recolour
from statreg_ps.goals import Goal, read_goals
from statreg_ps.measuring import VARIANCE
from statreg_ps.model import NEIGHBOURS, Model, neighbours, zoomed_neighbours

_FAINT = {1: 1e-4, 3: 1e-3}
"""Appendix C.2: by number of colours, the share of the variance at which a lowpass is faint."""
_IMAGINARY = {1: 1e-6, 3: 1e-3}
"""Appendix C.2: the `tolerance` of `Parents`."""


@dataclass(frozen=True)
class Projection(Solver):
    """Portilla and Simoncelli's alternating projections, for ps.* terms."""

    name = "ps_projection"
    takes_any_family = False

    momentum: Annotated[float, Field(ge=0, lt=1)] | None = None
    """Of the convergence accelerator. By default the paper's: 0.8 in grey, and none in colour."""

    def solve(self, problem: Problem) -> Generator[tuple[Tensor, float], None, tuple[Stop, str]]:
        model, goals = read_goals(problem)
        colours = problem.targets[0].channels
        momentum = (0.8 if colours == 1 else 0) if self.momentum is None else self.momentum
        previous, ahead = (problem.resumed.get(key, problem.start) for key in ("image", "ahead"))
        while True:
            with torch.no_grad():
                image = Pass(model, goals, ahead.expand(-1, colours, -1, -1)).result()
                if image.shape != ahead.shape:  # grey, stored as RGB
                    image = image.mean(1, keepdim=True)
                if not image.isfinite().all():
                    return Stop.NOT_FINITE, "a projection was not finite"
                image = problem.gamut(problem.clamp(image))
                value = problem.loss(image).item()
            ahead, previous = image + momentum * (image - previous), image
            problem.state.update(image=image, ahead=ahead)
            yield image, value


class Pass:
    """Algorithm 4: take an image apart, and impose the statistics while putting it together.

    Each step does nothing if the recipe has none of its statistics. Planes have no batch axis.
    """

    def __init__(self, model: Model, goals: Mapping[str, Goal], image: Tensor) -> None:
        self._model, self._goals, self._image = model, goals, image
        self._pyramid, self._colours = model.pyramid(image), image.shape[1]
        components = model.components(image)
        self._spectra = self._pyramid.spectra(components)
        self._variances = plane_statistics(components[0])[:, VARIANCE].cpu().numpy()

    def result(self) -> Tensor:
        pyramid, scales = self._pyramid, self._model.scales
        residual = self._residual()
        lowpass = self._lowpass(pyramid.lowpass(residual, scales), scales)
        coarser = None
        for level in reversed(range(scales)):
            bands = pyramid.bands(self._spectra[level], level)[0]
            if coarser is None:
                of_magnitudes, of_real_parts = None, self._coarsest_parents(residual)
            else:
                of_magnitudes, of_real_parts = self._parents(coarser, level)
            real = self._real_parts(
                self._magnitudes(bands, of_magnitudes, level), of_real_parts, level
            )
            coarser = real[None]
            lowpass = self._lowpass(pyramid.merge(lowpass, coarser, level), level)
        image = lowpass + self._highpass()
        return self._pixels(image if self._colours == 1 else self._to_rgb(image))

    def _residual(self) -> Tensor:
        """(xi): adjust the shifted copies, shift them back, and take their mean."""
        residual = self._pyramid.residual(self._spectra[-1])
        if not (goal := self._goals.get("residual_cousins")):
            return residual
        copies = adjust_covariance(neighbours(residual)[0], _diagonal(goal), goal)
        shifted = zip(copies.unflatten(0, (3, -1)).unbind(1), NEIGHBOURS, strict=True)
        unshifted = [copy.roll((-row, -column), (1, 2)) for copy, (row, column) in shifted]
        return torch.stack(unshifted).mean(0, keepdim=True)

    def _lowpass(self, lowpass: Tensor, level: int) -> Tensor:
        """Lines 3 to 5 and 23 to 25. Of a faint lowpass only the variance is imposed."""
        goal, shapes = (
            self._goals[f"lowpass_{name}"][level] for name in ("autocorrelation", "shape")
        )
        # The paper's threshold is in the units of the MATLAB code, which gain 4 at each level.
        faint = goal.values[:, 0] * 16**level <= _FAINT[self._colours] * self._variances
        adjusted = adjust_autocorrelation(lowpass[0], goal, self._model)
        planes = [
            adjust_variance(lowpass[0, c], goal.values[c, 0])
            if faint[c]
            else adjust_shape(adjusted[c], *shapes.values[c])
            for c in range(self._colours)
        ]
        return torch.stack(planes)[None]

    def _parents(self, coarser: Tensor, level: int) -> tuple[Parents, Parents]:
        """From the adjusted real parts of the next level: |p|, and the two parts of p²/|p|."""
        parents = self._pyramid.as_parents(coarser, level + 1)[0]
        magnitudes = modulus(parents)
        cosine = _cosine(parents, magnitudes)
        doubled = magnitudes.new_empty(2, *parents.shape)
        torch.mul(cosine.mul_(2), parents.real, out=doubled[0]).sub_(magnitudes)
        torch.mul(cosine, parents.imag, out=doubled[1])
        for planes in (magnitudes, doubled):
            planes -= planes.mean((-2, -1), keepdim=True)
        goals, tolerance = self._goals, _IMAGINARY[self._colours]
        return (
            Parents(magnitudes, goals["magnitude_parents"][level], tolerance),
            Parents(doubled.flatten(0, 1), goals["real_parents"][level], tolerance),
        )

    def _coarsest_parents(self, residual: Tensor) -> Parents | None:
        """(xii)"""
        if not (goal := self._goals.get("residual_parents")):
            return None
        return Parents(zoomed_neighbours(residual, self._pyramid)[0], goal, _IMAGINARY[3])

    def _magnitudes(self, bands: Tensor, parents: Parents | None, level: int) -> Tensor:
        """Lines 8 to 14. Of the bands with their new magnitudes, only the real parts go on."""
        cousins, autocorrelation, means = (
            self._goals[f"magnitude_{name}"][level]
            for name in ("cousins", "autocorrelation", "mean")
        )
        current = modulus(bands)
        cosine = _cosine(bands, current)
        adjusted = adjust_covariance(current, autocorrelation[:, 0], cousins, parents)
        adjusted = adjust_autocorrelation(adjusted, autocorrelation, self._model)
        own = adjusted.mean((1, 2))
        adjusted += (own.new_tensor(means.given(own.cpu())) - own)[:, None, None]
        return adjusted.clamp_(min=0).mul_(cosine)  # equation 96

    def _real_parts(self, real: Tensor, parents: Parents | None, level: int) -> Tensor:
        """Lines 15 to 17: band by band, or with (x) all together."""
        cousins = self._goals["real_cousins"][level]
        return adjust_covariance(real, _diagonal(cousins), cousins, parents, one_by_one=not cousins)

    def _highpass(self) -> Tensor:
        """Lines 26 and 27. Appendix C.2: its variance is only ever lowered."""
        once, twice = self._pyramid.highpasses(self._spectra[0])
        own = once.square().mean((2, 3), keepdim=True)
        wanted = own.new_tensor(self._goals["highpass_variance"].values).view_as(own)
        return twice * torch.where(wanted < own, wanted / own, 1).sqrt()

    def _to_rgb(self, components: Tensor) -> Tensor:
        """The five steps of appendix B.2 between lines 28 and 29."""
        goal, shapes = self._goals["colour_autocorrelation"], self._goals["colour_shape"].values
        planes = adjust_autocorrelation(components[0], goal, self._model)
        planes = torch.stack(
            [
                adjust_shape(adjust_variance(planes[c], goal.values[c, 0]), *shapes[c])
                for c in range(3)
            ]
        )
        whitening = self._model.whitening(self._image).cpu().double().numpy()
        inverse = np.linalg.pinv(whitening)
        if covariance := self._goals["colour_covariance"]:
            own = torch.cov(planes.flatten(1), correction=0).cpu().double().numpy()
            white = Goal(whitening @ covariance.given(inverse @ own @ inverse.T) @ whitening.T)
            planes = adjust_covariance(planes, _diagonal(white), white)
        return recolour(planes.new_tensor(inverse), planes[None])

    def _pixels(self, image: Tensor) -> Tensor:
        """Lines 29 to 33. Without a goal for it, the mean stays that of the image taken apart."""
        goals, planes = self._goals, []
        means = goals["pixel_mean"].given(self._image[0].mean((1, 2)).cpu())
        extremes = goals["pixel_extremes"].given([-np.inf, np.inf])
        for c, plane in enumerate(image[0]):
            plane = adjust_variance(plane, goals["pixel_variance"].values[c])
            plane = adjust_shape(plane, *goals["pixel_shape"].values[c])
            planes.append((plane + (means[c] - plane.mean().item())).clamp_(*extremes[c]))
        return torch.stack(planes)[None]


def _cosine(bands: Tensor, magnitudes: Tensor) -> Tensor:
    """Of the phase, and 0 where there is none."""
    return (bands.real / magnitudes).nan_to_num_(0, 0, 0)


def _diagonal(goal: Goal) -> Goal:
    return Goal(goal.values.diagonal())
