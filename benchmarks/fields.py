"""Samples of physical fields, and denoising, judged by statistics computed in NumPy."""

import time
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter
from scipy.stats import skew

import statreg
from benchmarks import data
from benchmarks.rows import Rows
from benchmarks.timing import UNIT, Work, time_in_turn

Field = NDArray[np.floating]


def radii(side: int) -> Field:
    return np.hypot(*np.meshgrid(*[np.fft.fftfreq(side, 1 / side)] * 2))


def gaussian(side: int, seed: int, slope: float = 3) -> Field:
    """Of variance 1 on average, with a power that falls as the frequency to that slope."""
    gain = (radii(side) > 0) * (radii(side) ** 2 + 4) ** (-slope / 4)
    white = np.fft.fft2(np.random.default_rng(seed).standard_normal((side, side)))
    return np.fft.ifft2(white * gain / np.sqrt(np.mean(gain**2))).real


def log_normal(side: int, seed: int, deviation: float = 0.7) -> Field:
    return np.exp(deviation * gaussian(side, seed)).astype(np.float32)


def band_powers(field: Field) -> Field:
    """In octaves, from one cycle on. The last is the spectrum's corners."""
    octave = np.log2(radii(len(field)).ravel()[1:]).astype(int)
    return np.bincount(octave, np.abs(np.fft.fft2(field)).ravel()[1:] ** 2) / np.bincount(octave)


def flattest(field: Field) -> float:
    """The slope of its logarithm, in the flattest 2% of its squares of 8 px."""
    own = np.log(field.clip(min=1e-3))
    slopes = sum((own - np.roll(own, 1, axis)) ** 2 for axis in (0, 1))
    return float(np.quantile(uniform_filter(slopes, 8, mode="wrap"), 0.02) ** 0.5)


def against(fields: Sequence[Field], maps: Sequence[Field]) -> tuple[Field, Field, Field, Field]:
    """Mean power by band, the spreads of variance and skewness, and flatness, over the maps'."""

    def ratio(figure: Callable[[Field], object], over: Callable[..., Field]) -> Field:
        return np.divide(*(over([figure(x) for x in own], axis=0) for own in (fields, maps)))

    spreads = ratio(np.var, np.std), ratio(lambda x: skew(x.ravel()), np.std)
    return ratio(band_powers, np.mean), *spreads, ratio(flattest, np.mean)


def ensembles(rounds: int) -> Rows:
    """Eight samples from eight log-normal maps"""
    yield "Synthesis", "Power, by octave", "Spread of variance", "Of skewness", "Slope in voids"
    maps = [log_normal(128, seed, 1) for seed in range(100, 108)]
    for recipe, ensemble in [("scattering", True), ("scattering", False), ("default", False)]:
        results = statreg.synthesize_seeds(maps, recipe, seeds=range(8), ensemble=ensemble)
        power, *others = against([result.image[0, 0].numpy() for result in results], maps)
        title = f"`{recipe}`" + " with `--ensemble`" * ensemble
        yield title, f"{power.min():.2f} to {power.max():.2f}", *(f"{x:.2f}" for x in others)


def denoising(rounds: int) -> Rows:
    """Denoising at 128 px, with noise as strong as the signal"""
    yield "Field and noise", "Estimate", "PSNR", "Power in the finest octave", "Skewness (true)"
    cases = {}
    if folder := data.outside("fields"):
        x = np.load(folder / "lss.npy").reshape(128, 2, 128, 2).mean((1, 3))
        noise = x.std() * np.random.default_rng(1).standard_normal(x.shape)
        cases["Large-scale structure, white"] = x, noise, x.std()
    x = np.abs(gaussian(128, 200, slope=4)) ** -0.1 * np.exp(0.3 * gaussian(128, 201))
    own, *samples = (np.exp(0.6 * gaussian(128, seed, slope=1)) for seed in range(300, 341))
    gain = x.std() / own.std()
    cases["Thin ridges, pink log-normal"] = x, gain * own, [gain * one for one in samples]
    for title, (x, noise, told) in cases.items():
        estimates = {
            "noisy": x + noise - noise.mean(),
            "Wiener, told both spectra": _wiener(x, noise),
            "`denoise`": statreg.denoise(x + noise, told).image[0, 0].numpy(),
        }
        for name, y in estimates.items():
            psnr = 10 * np.log10(np.ptp(x) ** 2 / np.mean((y - x) ** 2))
            finest = (band_powers(y) / band_powers(x))[-2]
            skews = f"{skew(y.ravel()):.2f} ({skew(x.ravel()):.2f})"
            yield title, name, f"{psnr:.1f}", f"{finest:.2f}", skews


def _wiener(x: Field, noise: Field) -> Field:
    ring = radii(len(x)).round().astype(int)
    signal, added = (
        np.bincount(ring.ravel(), np.abs(np.fft.fft2(own)).ravel() ** 2)[ring] for own in (x, noise)
    )
    gain = np.where(ring, signal / (signal + added), 1)
    return np.fft.ifft2(np.fft.fft2(x + noise - noise.mean()) * gain).real


def scattering(rounds: int) -> Rows:
    """Their speed at 256 px"""
    yield "Work", "ms", "Y"
    times = time_in_turn([UNIT, work := Work("scattering", 1)], rounds)
    noisy = log_normal(256, 0) + 0.5 * gaussian(256, 1, slope=0)
    statreg.denoise(noisy, 0.5, rounds=1, steps=1)
    started = time.perf_counter()
    statreg.denoise(noisy, 0.5)
    took = {"An evaluation of `scattering`": times[work].seconds}
    for title, seconds in (took | {"`denoise`": time.perf_counter() - started}).items():
        yield title, f"{1e3 * seconds:,.0f}", f"{seconds / times[UNIT].seconds:.2f}"
