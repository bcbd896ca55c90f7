"""The Portilla-Simoncelli statistics: against published counts, plenoptic and plain NumPy."""

import numpy as np
import plenoptic
import pytest
import torch

import statreg
from statreg.images import Sample
from statreg.transforms import frequencies, steerable
from statreg_ps.pyramid import Pyramid
from support import noise, photograph, relative_error

GROUPS = ["ps.marginal", "ps.autocorrelation", "ps.magnitude", "ps.phase"]
FAMILIES = [name for name in statreg.families() if name.startswith("ps.")]


def counts(colours, **parameters):
    shape = (colours, 256, 256)
    return {name: statreg.family(name, **parameters).count(shape) for name in FAMILIES}


def labelled(name, image, **parameters):
    family = statreg.family(name, **parameters)
    return list(zip(family.labels(image.shape[1:]), family.compute(image)[0].tolist(), strict=True))


def test_grey_counts_are_the_published_ones():
    assert [counts(1)[name] for name in GROUPS] == [17, 525, 72, 96]
    assert sum(counts(1).values()) == 792
    assert sum(counts(1, scales=5, orientations=8, width=9).values()) == 3175


@pytest.mark.parametrize(("j", "l", "width"), [(4, 4, 7), (5, 8, 9), (1, 3, 3)])
def test_the_colour_count_is_that_of_brochard_et_al_apart_from_three_stated_things(j, l, width):  # noqa: E741
    lags, bands = (width**2 + 1) // 2, 3 * l
    theirs = [
        30,
        6 * (j + 1) + 9,
        3 * (j + 2) * lags,
        j * bands * lags + j * bands * (bands - 1) // 2 + (j - 1) * bands**2,
        3 * (j * l + 2),
        j * bands**2 + (j - 1) * bands * 2 * bands,
    ]
    ours = counts(3, scales=j, orientations=l, width=width)
    assert (ours.pop("ps.colour_lowpass"), ours.pop("ps.colour_phase")) == (120, 15 * bands)
    extremes_of_components = 6
    assert sum(ours.values()) == sum(theirs) - extremes_of_components


def plenoptic_entry(name, label, theirs, size, width):
    """The place of one of our entries in plenoptic's dict, and its value there in our units."""
    level, orientation, signal = label.get("level"), label.get("orientation"), label.get("signal")
    if name == "ps.marginal":
        moment = label["moment"]
        if signal == "highpass":
            return ("var_highpass_residual", 0), 1, 1
        if signal == "lowpass":
            return (
                ({"skewness": "skew", "kurtosis": "kurtosis"}[moment] + "_reconstructed", level),
                1,
                1,
            )
        index = ["mean", "variance", "skewness", "kurtosis", "minimum", "maximum"].index(moment)
        # plenoptic divides the variance by n − 1.
        return ("pixel_statistics", index), (size / (size - 1)) ** [0, -1, 1.5, 2, 0, 0][index], 1
    if name == "ps.autocorrelation":
        rest = (level,) if signal == "lowpass" else (orientation, level)
        shift = np.array([label["shift_row"], label["shift_column"]])
        if not shift.any():
            return (
                ("std_reconstructed" if signal == "lowpass" else "magnitude_std", *rest),
                4.0**-level,
                2,
            )
        key = "auto_correlation_" + ("reconstructed" if signal == "lowpass" else "magnitude")
        places = [(key, *(width // 2 + sign * shift).tolist(), *rest) for sign in (1, -1)]
        return next(p for p in places if not theirs[key][p[1:]].isnan()), 1, 1
    other = label["orientation2"]
    if name == "ps.phase":
        count = len(theirs["magnitude_std"])
        return (
            (
                "cross_scale_correlation_real",
                orientation,
                other + count * (label["part2"] == "imag"),
                level,
            ),
            1,
            1,
        )
    if label["level2"] == level:
        return ("cross_orientation_correlation_magnitude", other, orientation, level), 1, 1
    return ("cross_scale_correlation_magnitude", orientation, other, level), 1, 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample", "size", "scales", "orientations", "width"),
    [
        *((sample, (256, 256), 4, 4, 7) for sample in Sample),
        (Sample.GRAVEL, (128, 192), 3, 3, 5),
        (Sample.GRASS, (192, 96), 2, 6, 9),
        (Sample.TISSUE, (256, 256), 3, 5, 3),
    ],
)
def test_every_statistic_agrees_with_plenoptic(sample, size, scales, orientations, width):
    """plenoptic interpolates its filters in tables of 256 steps a quarter wave.

    That puts them off by up to (π/512)²/8 = 4.7e-6. A statistic of fourth order is then off by up
    to four times that in its own scale, and a ratio of two by twice as much again.
    """
    x = statreg.load_image(sample.path)[:, :1, : size[0], : size[1]].double()
    model = plenoptic.models.PortillaSimoncelli(size, scales, orientations, width).double()
    vector = model(x)
    theirs = {key: value[0, 0] for key, value in model.convert_to_dict(vector).items()}
    parameters = {"scales": scales, "orientations": orientations, "width": width}
    seen, worst = set(), 0
    for name in GROUPS:
        family = statreg.family(
            name, **parameters, **{"normalize": True} if name != GROUPS[0] else {}
        )
        entries = family.labels((1, *size)), family.compute(x)[0], family.scale(x)[0]
        for label, value, scale in zip(*entries, strict=True):
            place, factor, power = plenoptic_entry(name, label, theirs, x.numel(), width)
            expected = (theirs[place[0]][place[1:]] * factor) ** power
            worst = max(worst, (abs(value - expected) / min(scale, max(abs(expected), 1))).item())
            seen.add(place)
    assert len(seen) == vector.shape[2]
    assert worst < 4e-5


def planes_by_numpy(image, scales=4, orientations=4):
    """The PCA components of a square RGB image, and their pyramid in the paper's own steps."""
    pixels = image[0].numpy().reshape(3, -1)
    variances, axes = np.linalg.eigh(np.cov(pixels, bias=True))
    axes = axes[:, ::-1] * np.sign(axes[:, ::-1].T @ [1, 0.1, -0.3])
    white = (axes / np.sqrt(variances[::-1])).T @ (pixels - pixels.mean(1, keepdims=True))
    components = white.reshape(image.shape[1:])

    def filtered(planes, gains, *arguments):
        return np.fft.ifft2(
            np.fft.fft2(planes) * gains(*frequencies(planes.shape[-2:]), *arguments)
        )

    def oriented(rows, columns, q):
        cone = steerable.angular(rows, columns, np.pi * q / orientations, orientations)
        return 2 * (-1j) ** (orientations - 1) * steerable.highpass(rows, columns, 1) * cone

    lowpass, bands = filtered(components, steerable.lowpass).real, []
    for _ in range(scales):
        bands.append(np.stack([filtered(lowpass, oriented, q) for q in range(orientations)], 1))
        lowpass = filtered(lowpass, steerable.lowpass, 1).real[:, ::2, ::2]
    return components, filtered(components, steerable.highpass).real, bands, lowpass


def zoomed(plane):
    padded = np.pad(np.fft.fftshift(np.fft.fft2(plane)), len(plane) // 2)
    return 4 * np.fft.ifft2(np.fft.ifftshift(padded))


def covariance(first, second):
    return np.mean((first - first.mean()) * (second - second.mean()))


def test_the_colour_statistics_are_those_of_appendix_b():
    x = photograph(3, 96, 96, torch.float64)
    components, highpass, bands, residual = planes_by_numpy(x)

    def band(label, two=""):
        z = bands[label.get(f"level{two}", 3)][label[f"colour{two}"], label[f"orientation{two}"]]
        return zoomed(z) if label.get(f"level{two}") != label.get("level") else z

    def copy(label, two=""):
        shift = 2 * label[f"shift_row{two}"], 2 * label[f"shift_column{two}"]
        return np.roll(zoomed(residual[label[f"colour{two}"]]).real, shift, (0, 1))

    def doubled(label):
        w = band(label, "2") ** 2 / abs(band(label, "2"))
        return getattr(w, label["part2"])

    def mean_magnitude(label):
        plain = {"highpass": highpass, "lowpass": residual}.get(label["signal"])
        return abs(band(label) if plain is None else plain[label["colour"]]).mean()

    def shifted(label):
        return np.roll(
            components[label["colour"]], (label["shift_row"], label["shift_column"]), (0, 1)
        )

    definitions = {
        "ps.magnitude": lambda a: covariance(abs(band(a)), abs(band(a, "2"))),
        "ps.phase": lambda a: covariance(band(a).real, doubled(a)),
        "ps.real": lambda a: covariance(band(a).real, band(a, "2").real),
        "ps.magnitude_mean": mean_magnitude,
        "ps.colour_covariance": lambda a: covariance(*x[0, [a["colour"], a["colour2"]]].numpy()),
        "ps.colour_autocorrelation": lambda a: covariance(components[a["colour"]], shifted(a)),
        "ps.colour_marginal": lambda a: np.mean(
            components[a["colour"]] ** (3 + (a["moment"] == "kurtosis"))
        ),
        "ps.colour_lowpass": lambda a: covariance(copy(a), copy(a, "2")),
        "ps.colour_phase": lambda a: covariance(band(a).real, copy(a, "2")),
    }
    for name, definition in definitions.items():
        labels, values = zip(*labelled(name, x), strict=True)
        # The eigenvalues are pulled apart by 3e-12, and the least is 1e-3 of their sum.
        assert relative_error(np.array(values), np.array([definition(a) for a in labels])) < 1e-6, (
            name
        )


def test_in_colour_the_grey_statistics_are_of_the_components_and_the_pixel_moments_of_rgb():
    x = photograph(3, 96, 96, torch.float64)
    components = torch.from_numpy(planes_by_numpy(x)[0])[None]
    for name in GROUPS[:2]:
        for c in range(3):
            ours = [value for label, value in labelled(name, x) if label["colour"] == c]
            rgb, white = (labelled(name, image[:, c : c + 1]) for image in (x, components))
            expected = [
                a if label["signal"] == "pixels" else b
                for (label, a), (_, b) in zip(rgb, white, strict=True)
            ]
            assert ours == pytest.approx(expected, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("name", GROUPS[1:])
def test_covariances_over_their_scales_are_the_correlations(name):
    x = photograph(1, 128, 128, torch.float64)
    plain, normalized = statreg.family(name), statreg.family(name, normalize=True)
    torch.testing.assert_close(
        plain.compute(x) / plain.scale(x), normalized.compute(x) / normalized.scale(x)
    )
    torch.testing.assert_close(plain.compute(3 * x + 1), 9 * plain.compute(x))


@pytest.mark.parametrize("size", [(64, 64), (75, 101), (33, 200), (5, 3)])
@pytest.mark.parametrize(("scales", "orientations"), [(4, 4), (1, 2), (3, 3), (2, 5), (5, 6)])
def test_the_pyramid_reconstructs_its_input(size, scales, orientations):
    x, pyramid = noise(2, 3, *size, dtype=torch.float64), Pyramid(scales, orientations, size)
    spectra = pyramid.spectra(x)
    lowpass = pyramid.lowpass(pyramid.residual(spectra[-1]), scales)
    for level in reversed(range(scales)):
        lowpass = pyramid.merge(lowpass, pyramid.bands(spectra[level], level).real, level)
    _, highpass = pyramid.highpasses(spectra[0])
    assert relative_error(lowpass + highpass + x.mean((2, 3), keepdim=True), x) < 1e-12


def test_a_loss_measures_every_image_in_the_exemplars_components():
    x = photograph(3, 48, 48, torch.float64)
    faded = x / 2
    family = statreg.family("ps.colour_autocorrelation", width=1)
    bound = family.bind(family.constants(x)[0])
    for variances in (family.compute(x), family.compute(faded), bound.compute(x)):
        torch.testing.assert_close(variances, torch.ones(1, 3).double())
    torch.testing.assert_close(bound.compute(faded), torch.full((1, 3), 1 / 4).double())
    loss = statreg.compose({"terms": [{"family": family.name, "params": {"width": 1}}]}, x)
    assert loss(faded).item() == pytest.approx(3 * (1 - 1 / 4) ** 2)


def test_a_given_covariance_is_kept():
    x, given = photograph(3, 48, 48), [3, 0, 0, 0, 2, 0, 0, 0, 1]
    term = {"family": "ps.colour_autocorrelation", "params": {"width": 1, "covariance": given}}
    (target,) = statreg.compose({"terms": [term]}, x).targets
    torch.testing.assert_close(target.values, x.var((2, 3), correction=0) / torch.tensor([3, 2, 1]))


def test_grey_stored_as_rgb_has_two_empty_components():
    x = photograph(1, 48, 48)
    ours = labelled("ps.autocorrelation", x.repeat(1, 3, 1, 1))
    grey = statreg.family("ps.autocorrelation").compute(x)[0] / x.var(correction=0)
    assert relative_error([value for label, value in ours if label["colour"] == 0], grey) < 1e-5
    assert not any(value for label, value in ours if label["colour"] > 0)


@pytest.mark.parametrize("colours", [1, 3])
def test_the_loss_does_not_depend_on_the_units(colours):
    x, y = photograph(colours, 64, 64), photograph(colours, 64, 128)[..., 64:]
    terms = [
        statreg.compose("ps", a * x + b).terms(a * y + b)
        for a, b in ((1, 0), (1e-5, -5e-6), (255, 0))
    ]
    for other in terms[1:]:
        torch.testing.assert_close(other, terms[0], rtol=2e-3, atol=0)


@pytest.mark.parametrize(("dtype", "unit"), [(torch.float32, 1e-9), (torch.float64, 1e-30)])
def test_skewness_and_kurtosis_hold_in_tiny_units(dtype, unit):
    x, family = photograph(1, 64, 64, dtype), statreg.family("ps.marginal")
    shape = np.isin(family.labels((1, 64, 64)).columns["moment"], ["skewness", "kurtosis"])
    torch.testing.assert_close(
        family.compute(unit * x)[:, shape], family.compute(x)[:, shape], rtol=0, atol=1e-4
    )


def test_the_extremes_have_no_weight_in_the_loss():
    x = photograph(1, 48, 48)
    term = {"family": "ps.marginal", "select": {"moment": ["minimum", "maximum"]}}
    assert 0 < statreg.compose({"terms": [term]}, x)(2 * x) < 1e-9


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"width": 8}, "should be odd"),
        ({"covariance": [-1, 0, 0, 0, 1, 0, 0, 0, 1]}, "no negative eigenvalue"),
        ({"covariance": [1, 2]}, "'covariance' should have at least 9"),
    ],
)
def test_wrong_parameters_are_explained(parameters, message):
    with pytest.raises(statreg.InputError, match=message):
        statreg.family("ps.phase", **parameters)


def test_other_numbers_of_channels_are_refused():
    with pytest.raises(statreg.InputError, match="needs a grey or an RGB image"):
        statreg.family("ps.phase").compute(noise(1, 2, 8, 8))
