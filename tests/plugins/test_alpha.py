"""The ALPHA plugin against the paper's equations, written out in NumPy one entry at a time."""

from functools import cache
from itertools import product

import numpy as np
import pytest
import torch

import statreg
from statreg_alpha import wavelets
from support import photograph, relative_error

J, L = 3, 4
SIZE = (21, 26)
ALPHAS = np.arange(4) * np.pi / 2


@cache
def gaussian_wave(size, sigma, xi, theta, slant):
    """s/(2πσ²) · exp(−(p² + s²q²)/2σ²) · exp(iξp), wrapped onto the image."""
    rows, columns = np.mgrid[-60:61, -60:61]
    p = rows * np.cos(theta) + columns * np.sin(theta)
    q = -rows * np.sin(theta) + columns * np.cos(theta)
    values = np.exp(-(p**2 + slant**2 * q**2) / (2 * sigma**2) + 1j * xi * p)
    wrapped = np.zeros(size, complex)
    np.add.at(wrapped, (rows % size[0], columns % size[1]), values)
    return wrapped * slant / (2 * np.pi * sigma**2)


def morlet(size, j, index, orientations=L):
    theta = (orientations / 2 - 1 - index) * np.pi / orientations
    wave, envelope = (
        gaussian_wave(size, 0.8 * 2**j, xi, theta, 4 / orientations)
        for xi in (3 * np.pi / 4 / 2**j, 0)
    )
    return wave - wave.sum() / envelope.sum() * envelope


def convolve(x, kernel):
    """Equation 2."""
    return sum(np.roll(x, v, (0, 1)) * kernel[v] for v in np.ndindex(kernel.shape))


@cache
def coefficients(colours, colour, j, index):
    x = photograph(colours, *SIZE, torch.float64)[0, colour].numpy()
    return convolve(x, morlet(SIZE, j, index))


def rectified(z, alpha):
    """Equation 4."""
    return np.maximum(0, (np.exp(1j * alpha) * z).real)


def harmonic(z, k):
    return np.abs(z) * np.exp(1j * k * np.angle(z))


def window(margin):
    inside = np.zeros(SIZE, bool)
    inside[margin : SIZE[0] - margin, margin : SIZE[1] - margin] = True
    return inside


def covariance(a, b, label, margin=0, centred=True):
    """Equation 8, which is equation 1 where the window is the whole image."""
    inside = window(margin)
    a, b = (inside * (c - centred * c[inside].mean()) for c in (a, b))
    shift = label["shift_row"], label["shift_column"]
    return (a * np.roll(b, shift, (0, 1)).conj()).sum() / inside.sum()


def band(colours, label, end=""):
    return coefficients(
        colours, label["colour" + end], label["level" + end], label["orientation" + end]
    )


def entries(name, colours, every=1, **parameters):
    """(label, value) of every so many entries, in float64."""
    family = statreg.family(name, J=J, **parameters)
    values = family.compute(photograph(colours, *SIZE, torch.float64))[0].numpy()
    return list(zip(family.labels((colours, *SIZE))[::every], values[::every], strict=True))


def assert_literal(pairs, literal):
    values = np.array([value for _, value in pairs])
    assert relative_error(values, np.array([literal(label) for label, _ in pairs])) < 1e-10


boundaries = pytest.mark.parametrize("boundary", ["periodic", "window"])


@pytest.mark.parametrize(
    ("name", "colours", "count"),
    [
        ("alpha.s", 1, 3_456),
        ("alpha.i", 1, 35_520),
        ("alpha.l", 1, 142_080),
        ("alpha.c", 3, 319_680),
        ("alpha.c_reduced", 3, 112_320),
        ("alpha.i", 3, 3 * 35_520),
        ("alpha.mean", 1, 80),
    ],
)
def test_counts_are_the_papers(name, colours, count):
    assert statreg.family(name).count((colours, 256, 256)) == count


@pytest.mark.parametrize("subset", ["s", "i", "l", "c", "c_reduced"])
def test_index_sets_are_those_of_table_1(subset):
    angles = np.arange(2 * L) * np.pi / L
    shifts = {(round(2**j * np.cos(t)), round(2**j * np.sin(t))) for j in range(J) for t in angles}
    colours = 3 if subset.startswith("c") else 1
    bands = list(product(range(colours), range(J), range(L), range(4)))

    def belongs(c, j, theta, alpha, c2, j2, theta2, alpha2, *shift):
        if j > j2 or (alpha2 and subset != "l"):
            return False
        if subset == "s":
            return j2 - j <= 1 and ((j, theta) == (j2, theta2) or shift == (0, 0))
        return subset != "c_reduced" or c == c2 or shift == (0, 0)

    everything = ((*a, *b, *shift) for a, b, shift in product(bands, bands, shifts | {(0, 0)}))
    columns = statreg.family(f"alpha.{subset}", J=J).labels((colours, *SIZE)).columns
    names = [
        axis + end for end in ("", "2") for axis in ("colour", "level", "orientation", "phase")
    ]
    listed = zip(*(columns[n].tolist() for n in [*names, "shift_row", "shift_column"]), strict=True)
    assert sorted(listed) == sorted(index for index in everything if belongs(*index))


@boundaries
@pytest.mark.parametrize(
    ("subset", "colours", "every"),
    [("s", 1, 1), ("i", 1, 1), ("l", 1, 5), ("i", 3, 11), ("c", 3, 23), ("c_reduced", 3, 11)],
)
def test_covariances_follow_equations_1_and_8(subset, colours, every, boundary):
    def literal(label):
        a, b = (rectified(band(colours, label, e), ALPHAS[label["phase" + e]]) for e in ("", "2"))
        return covariance(a, b, label, 2 ** label["level2"] * (boundary == "window"))

    assert_literal(entries(f"alpha.{subset}", colours, every, boundary=boundary), literal)


@boundaries
def test_means_are_those_of_equation_5(boundary):
    def literal(label):
        inside = window(2 ** label["level"] * (boundary == "window"))
        return rectified(band(3, label), ALPHAS[label["phase"]])[inside].mean()

    assert_literal(entries("alpha.mean", 3, boundary=boundary), literal)


@boundaries
def test_lowpass_is_that_of_a_gaussian(boundary):
    kernel = gaussian_wave(SIZE, 0.8 * 2 ** (J - 1), 0, 0, 1).real
    low = [convolve(x, kernel) for x in photograph(3, *SIZE, torch.float64)[0].numpy()]
    margin = 2 ** (J - 1) * (boundary == "window")
    pairs = entries("alpha.lowpass", 3, boundary=boundary)
    assert_literal(pairs[:3], lambda label: low[label["colour"]][window(margin)].mean())
    assert_literal(
        pairs[3:], lambda at: covariance(low[at["colour"]], low[at["colour2"]], at, margin)
    )


@boundaries
def test_highpass_correlates_the_moduli_of_haar_filters(boundary):
    x = photograph(3, *SIZE, torch.float64)[0].numpy()
    haar = {
        "horizontal": [[1, -1], [1, -1]],
        "vertical": [[1, 1], [-1, -1]],
        "diagonal": [[1, -1], [-1, 1]],
    }

    def literal(label):
        kernel = np.array(haar[label["filter"]]) / 4
        a, b = (np.abs(convolve(x[label[colour]], kernel)) for colour in ("colour", "colour2"))
        return covariance(a, b, label, int(boundary == "window"), centred=False)

    assert_literal(entries("alpha.highpass", 3, boundary=boundary), literal)


@pytest.mark.slow
@boundaries
@pytest.mark.parametrize(
    "harmonics", [{}, {"harmonics": [[2, 0], [1, 4]]}], ids=["default", "others"]
)
def test_phase_harmonics_follow_equation_3(boundary, harmonics):
    def part(value, label):
        return value.real if label["part"] == "real" else value.imag

    def literal_covariance(label):
        a, b = (harmonic(band(3, label, end), label["k" + end]) for end in ("", "2"))
        return part(covariance(a, b, label, 2 ** label["level2"] * (boundary == "window")), label)

    def literal_mean(label):
        inside = window(2 ** label["level"] * (boundary == "window"))
        return part(harmonic(band(3, label), label["k"])[inside].mean(), label)

    pairs = entries("wph.covariance", 3, 13, boundary=boundary, **harmonics)
    expected = harmonics.get("harmonics", [[0, 0], [0, 1], [1, 1], [1, 2]])
    assert {(label["k"], label["k2"]) for label, _ in pairs} == set(map(tuple, expected))
    assert_literal(pairs, literal_covariance)
    assert_literal(entries("wph.mean", 3, boundary=boundary, **harmonics), literal_mean)


@pytest.mark.slow
def test_proposition_1_rectifier_covariances_are_a_series_of_harmonic_ones():
    def series(label, order):
        # The Fourier coefficients of max(0, cos): 1/4 at ±1, and none at other odd k.
        even = np.arange(-order, order + 1, 2)
        k = np.r_[-1, 1, even]
        c = np.r_[0.25, 0.25, np.cos(even * np.pi / 2) / np.pi / (1 - even**2)]
        shifted = np.roll(band(1, label, "2"), (label["shift_row"], label["shift_column"]), (0, 1))
        a, b = (harmonic(z.ravel(), k[:, None]) for z in (band(1, label), shifted))
        harmonic_covariances = np.cov(a, b, bias=True)[: len(k), len(k) :]
        first, second = (c * np.exp(1j * k * ALPHAS[label["phase" + end]]) for end in ("", "2"))
        return first @ harmonic_covariances @ second.conj()

    pairs = entries("alpha.l", 1, every=2_003)
    values = np.array([value for _, value in pairs])
    errors = [
        relative_error(values, np.array([series(label, order) for label, _ in pairs]))
        for order in (2, 32, 512)
    ]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 1e-4


def test_proposition_2_four_phases_hold_the_second_order_statistics():
    def key(label):
        names = ("level", "orientation", "level2", "orientation2", "shift_row", "shift_column")
        return tuple(label[name] for name in names)

    combined, literal, harmonics = {}, {}, {}
    for label, value in entries("alpha.l", 1):
        weight = np.exp(1j * (ALPHAS[label["phase2"]] - ALPHAS[label["phase"]]))  # equation 9
        combined[key(label)] = combined.get(key(label), 0) + weight * value
    for label, value in entries("wph.covariance", 1, harmonics=[[1, 1]]):
        unit = 1 if label["part"] == "real" else 1j
        harmonics[key(label)] = harmonics.get(key(label), 0) + unit * value
        literal[key(label)] = covariance(band(1, label), band(1, label, "2"), label, centred=False)
    for other in (literal, harmonics):
        assert (
            relative_error(np.array([*combined.values()]), np.array([other[k] for k in combined]))
            < 1e-10
        )


@pytest.mark.parametrize("orientations", [2, 3, 8])
def test_morlet_filters_are_the_transform_of_the_formula(orientations):
    for j, index in product(range(2), range(orientations)):
        angle = (orientations / 2 - 1 - index) * np.pi / orientations
        expected = np.fft.fft2(morlet(SIZE, j, index, orientations))
        assert np.abs(wavelets.morlet(SIZE, j, angle, orientations) - expected).max() < 1e-12


@pytest.mark.parametrize(
    ("wavelet", "centre", "gain"),
    [("morlet", 0.75, None), ("bump", 0.85, 0.8**0.5 / 1.29), ("simoncelli", 0.5, 2 * 0.8**0.5)],
)
def test_each_wavelet_is_tuned_to_its_frequency_and_direction(wavelet, centre, gain):
    columns = torch.arange(160, dtype=torch.float64)
    grating = torch.cos(centre * np.pi / 4 * columns + 0.1)[:, None].expand(1, 1, 160, 160)
    family = statreg.family("wph.mean", wavelet=wavelet, harmonics=[[0, 0]])
    moduli = family.compute(grating).view(5, 4)
    # It varies down the rows, which is θ = 0 and so ℓ = L/2 − 1, at the frequency of level 2.
    assert divmod(moduli.argmax().item(), 4) == (2, 1)
    assert moduli[2, 1] == pytest.approx((gain or 1 - np.exp(-((0.6 * np.pi) ** 2))) / 2, rel=1e-3)


@pytest.mark.parametrize("orientations", [3, 6, 8])
def test_shifts_keep_the_symmetries_of_the_grid(orientations):
    columns = statreg.family("alpha.lowpass", L=orientations).labels((1, 64, 64)).columns
    shifts = set(zip(columns["shift_row"].tolist(), columns["shift_column"].tolist(), strict=True))
    assert shifts == {(-row, column) for row, column in shifts} == {(r, -c) for r, c in shifts}
    assert (16, 0) in shifts


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_values_match_the_authors_code(data, dtype):
    reference = np.load(data / "reference" / "alpha_i_gravel.npz")
    x = torch.tensor(reference["image"] / 255, dtype=dtype)[None, None]
    family = statreg.family("alpha.i")
    columns = family.labels((1, 256, 256)).columns
    names = ("level", "orientation", "phase", "level2", "orientation2", "shift_row", "shift_column")
    keys = zip(*(columns[name].tolist() for name in names), strict=True)
    ours = dict(zip(keys, (family.compute(x) / family.scale(x))[0].tolist(), strict=True))
    pairs, shifts = reference["pairs"].tolist(), reference["shifts"].tolist()
    actual = np.array([[ours[*pair, *shift] for shift in shifts] for pair in pairs])
    # The file's own autocorrelations at no shift are 1 + 5.2e-5, so it is no more exact than that.
    assert np.abs(actual - reference["correlation"]).max() < 5.5e-5


def test_a_window_needs_room():
    family = statreg.family("alpha.i", boundary="window")
    assert family.compute(photograph(1, 33, 40)).isfinite().all()
    with pytest.raises(statreg.InputError, match="at least 33 px, not 40x32"):
        family.compute(photograph(1, 32, 40))


@pytest.mark.parametrize("name", ["alpha.s", "alpha.lowpass", "alpha.highpass", "wph.mean"])
def test_grey_measures_the_mean_of_the_colours(name):
    x, family = photograph(3, 24, 20), statreg.family(name, J=2, grey=True)
    expected = statreg.family(name, J=2).compute(x.mean(1, keepdim=True))
    assert relative_error(family.compute(x), expected) < 1e-6
    assert family.count((3, 24, 20)) == expected.shape[1]
    statreg.check_family(family)


@pytest.mark.parametrize(
    ("name", "colours", "boundary"),
    [
        ("alpha.i", 1, "periodic"),
        ("alpha.s", 1, "window"),
        ("alpha.c_reduced", 3, "periodic"),
        ("alpha.mean", 3, "periodic"),
    ],
)
def test_sampling_per_level_moves_no_correlation_far(name, colours, boundary):
    x, keys = photograph(colours, 96, 101), {"J": 4, "L": 2, "boundary": boundary}
    full, sampled = (statreg.family(name, sampling=s, **keys) for s in ("full", "per_level"))
    differences = (sampled.compute(x) - full.compute(x)) / full.scale(x)
    assert 0 < differences.square().mean().sqrt() < 0.01
    assert relative_error(sampled.scale(x), full.scale(x)) < 0.02
