"""The paper's own synthesis: Algorithms 4 and 5, and for colour appendix B.2."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from statreg import Batch, BatchSolver, Round, Stop
from statreg.kernels import modulus, plane_statistics
from statreg_ps.adjust_autocorrelation import adjust_autocorrelation
from statreg_ps.adjust_covariance import Parents, adjust_covariance, mean_products
from statreg_ps.adjust_moments import adjust_shape, adjust_variance, chosen
from statreg_ps.colour import recolour
from statreg_ps.goals import Goal, doubles, read_goals
from statreg_ps.measuring import VARIANCE
from statreg_ps.model import NEIGHBOURS, Model, neighbours, plane_means, zoomed_neighbours

_FAINT = {1: 1e-4, 3: 1e-3}
"""Appendix C.2: by number of colours, the share of the variance at which a lowpass is faint."""
_IMAGINARY = {1: 1e-6, 3: 1e-3}
"""Appendix C.2: the `tolerance` of `Parents`."""


@dataclass(frozen=True)
class Projection(BatchSolver):
    """Portilla and Simoncelli's alternating projections, for ps.* terms."""

    name = "ps_projection"
    takes_any_family = False

    momentum: Annotated[float, Field(ge=0, lt=1)] | None = None
    """Of the convergence accelerator. By default the paper's: 0.8 in grey, and none in colour."""

    def rounds(self, batch: Batch) -> Iterator[Round]:
        problems = batch.problems
        (model, goals), colours = read_goals(problems), problems[0].targets[0].channels
        momentum = (0.8 if colours == 1 else 0) if self.momentum is None else self.momentum
        previous, ahead = (
            torch.cat([problem.resumed.get(key, problem.start) for problem in problems])
            for key in ("image", "ahead")
        )
        while True:
            with torch.no_grad():
                images = Pass(model, goals, ahead.expand(-1, colours, -1, -1)).result()
                if images.shape != ahead.shape:  # grey, stored as RGB
                    images = images.mean(1, keepdim=True)
                is_finite = images.flatten(1).abs().amax(1).isfinite()
                each = batch.clamp(images.where(is_finite.view(-1, 1, 1, 1), previous)).split(1)
                images = torch.cat([own.gamut(x) for own, x in zip(problems, each, strict=True)])
                values = batch.loss(images)
            ahead, previous = images + momentum * (images - previous), images
            ended = {(Stop.NOT_FINITE, "a projection was not finite"): ~is_finite}
            yield Round(images, values, partial(_state, images, ahead), ended=ended)


def _state(images: Tensor, ahead: Tensor, place: int) -> dict[str, Tensor]:
    return {"image": images[place : place + 1], "ahead": ahead[place : place + 1]}


class Pass:
    """Algorithm 4: take images apart, and impose the statistics while putting them together.

    Each step does nothing if the recipe has none of its statistics.
    """

    def __init__(self, model: Model, goals: Mapping[str, Goal], images: Tensor) -> None:
        self._model, self._goals, self._images = model, goals, images
        self._pyramid, self._colours = model.pyramid(images), images.shape[1]
        components = model.components(images)
        self._spectra = self._pyramid.spectra(components)
        self._variances = doubles(plane_statistics(components)[..., VARIANCE]).ravel()

    def result(self) -> Tensor:
        pyramid, scales = self._pyramid, self._model.scales
        residual = self._residual()
        lowpass = self._lowpass(pyramid.lowpass(residual, scales), scales)
        coarser = None
        for level in reversed(range(scales)):
            bands = pyramid.bands(self._spectra[level], level)
            if coarser is None:
                of_magnitudes, of_real_parts = None, self._coarsest_parents(residual)
            else:
                of_magnitudes, of_real_parts = self._parents(coarser, level)
            real = self._magnitudes(bands, of_magnitudes, level)
            coarser = self._real_parts(real, of_real_parts, level)
            lowpass = self._lowpass(pyramid.merge(lowpass, coarser, level), level)
        images = lowpass + self._highpass()
        return self._pixels(images if self._colours == 1 else self._to_rgb(images))

    def _residual(self) -> Tensor:
        """(xi): adjust the shifted copies, shift them back, and take their mean."""
        residual = self._pyramid.residual(self._spectra[-1])
        if not (goal := self._goals.get("residual_cousins")):
            return residual
        copies = adjust_covariance(neighbours(residual), goal.diagonal, goal)
        shifted = zip(copies.unflatten(1, (3, -1)).unbind(2), NEIGHBOURS, strict=True)
        first, *others = (copy.roll((-row, -column), (2, 3)) for copy, (row, column) in shifted)
        return sum(others, first) / len(NEIGHBOURS)

    def _lowpass(self, lowpass: Tensor, level: int) -> Tensor:
        """Lines 3 to 5 and 23 to 25. Of a faint lowpass only the variance is imposed."""
        goal, shapes = (
            self._goals[f"lowpass_{name}"][level].by_plane for name in ("autocorrelation", "shape")
        )
        planes, variances = lowpass.flatten(0, 1), goal.values[:, 0]
        adjusted = adjust_shape(adjust_autocorrelation(planes, goal, self._model), shapes.values)
        # The paper's threshold is in the units of the MATLAB code, which gain 4 at each level.
        if (faint := variances * 16**level <= _FAINT[self._colours] * self._variances).any():
            adjusted = chosen(faint, adjust_variance(planes, variances), adjusted)
        return adjusted.view_as(lowpass)

    def _parents(self, coarser: Tensor, level: int) -> tuple[Parents, Parents]:
        """From the adjusted real parts of the next level: |p|, and the two parts of p²/|p|."""
        parents = self._pyramid.as_parents(coarser, level + 1)
        magnitudes = modulus(parents)
        cosine = _cosine(parents, magnitudes)
        doubled = magnitudes.new_empty(len(parents), 2, *parents.shape[1:])
        torch.mul(cosine.mul_(2), parents.real, out=doubled[:, 0]).sub_(magnitudes)
        torch.mul(cosine, parents.imag, out=doubled[:, 1])
        for planes in (magnitudes, doubled):
            planes -= plane_means(planes)
        goals, tolerance = self._goals, _IMAGINARY[self._colours]
        return (
            Parents(magnitudes, goals["magnitude_parents"][level], tolerance),
            Parents(doubled.flatten(1, 2), goals["real_parents"][level], tolerance),
        )

    def _coarsest_parents(self, residual: Tensor) -> Parents | None:
        """(xii)"""
        if not (goal := self._goals.get("residual_parents")):
            return None
        return Parents(zoomed_neighbours(residual, self._pyramid), goal, _IMAGINARY[3])

    def _magnitudes(self, bands: Tensor, parents: Parents | None, level: int) -> Tensor:
        """Lines 8 to 14. Of the bands with their new magnitudes, only the real parts go on."""
        cousins, autocorrelation, means = (
            self._goals[f"magnitude_{name}"][level]
            for name in ("cousins", "autocorrelation", "mean")
        )
        current = modulus(bands)
        cosine = _cosine(bands, current)
        adjusted = adjust_covariance(current, autocorrelation[:, 0], cousins, parents).flatten(0, 1)
        adjusted = adjust_autocorrelation(adjusted, autocorrelation.by_plane, self._model)
        own = plane_means(adjusted)
        adjusted += own.new_tensor(means.by_plane.given(doubles(own).ravel())).view_as(own) - own
        return adjusted.view_as(cosine).clamp_(min=0).mul_(cosine)  # equation 96

    def _real_parts(self, real: Tensor, parents: Parents | None, level: int) -> Tensor:
        """Lines 15 to 17: band by band, or with (x) all together."""
        cousins = self._goals["real_cousins"][level]
        return adjust_covariance(real, cousins.diagonal, cousins, parents, one_by_one=not cousins)

    def _highpass(self) -> Tensor:
        """Lines 26 and 27. Appendix C.2: its variance is only ever lowered."""
        once, twice = self._pyramid.highpasses(self._spectra[0])
        own = plane_means(once.square())
        wanted = own.new_tensor(self._goals["highpass_variance"].values).view_as(own)
        return twice * torch.where(wanted < own, wanted / own, 1).sqrt()

    def _to_rgb(self, components: Tensor) -> Tensor:
        """The five steps of appendix B.2 between lines 28 and 29."""
        goal, shapes = (self._goals[f"colour_{n}"].by_plane for n in ("autocorrelation", "shape"))
        planes = adjust_autocorrelation(components.flatten(0, 1), goal, self._model)
        planes = adjust_shape(adjust_variance(planes, goal.values[:, 0]), shapes.values)
        planes, whitening = planes.view_as(components), doubles(self._model.whitening(self._images))
        inverse = np.linalg.pinv(whitening)
        if covariance := self._goals["colour_covariance"]:
            centred = (planes - plane_means(planes)).flatten(2)
            own = inverse @ mean_products(centred, centred) @ inverse.mT
            white = Goal(whitening @ covariance.given(own) @ whitening.mT)
            planes = adjust_covariance(planes, white.diagonal, white)
        return recolour(planes.new_tensor(inverse), planes)

    def _pixels(self, images: Tensor) -> Tensor:
        """Lines 29 to 33. Without a goal for it, the mean stays that of the image taken apart."""
        mean, variance, shape, extremes = (
            self._goals[f"pixel_{name}"].by_plane
            for name in ("mean", "variance", "shape", "extremes")
        )
        planes = adjust_shape(adjust_variance(images.flatten(0, 1), variance.values), shape.values)
        means = mean.given(doubles(plane_means(self._images)).ravel())
        rows = np.vstack([means, extremes.given([-np.inf, np.inf]).T])
        wanted, lower, upper = planes.new_tensor(rows)[..., None, None]
        return (planes + (wanted - plane_means(planes))).clamp_(lower, upper).view_as(images)


def _cosine(bands: Tensor, magnitudes: Tensor) -> Tensor:
    """Of the phase, and 0 where there is none."""
    return (bands.real / magnitudes).nan_to_num_(0, 0, 0)
