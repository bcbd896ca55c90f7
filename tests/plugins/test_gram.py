"""The Gram plugin against the paper's table and a literal pyramid at full resolution."""

from functools import cache
from math import factorial

import numpy as np
import pytest
import torch

import statreg
from statreg.composer.measuring import measure
from statreg.recipe import load_recipe
from support import noise, photograph, relative_error

TABLE_A4 = {
    "marginal": 9,
    "highpass": 6,
    "lowpass": 231,
    "pass_multi": 5_247,
    "sub_Xori": 324,
    "sub_Xcolor": 432,
    "sub_Xlevel": 540,
    "sub_Xri_eq": 72,
    "sub_Xrm_eq": 72,
    "sub_Xim_eq": 72,
    "sub_real_Xmulti": 2_196,
    "sub_imag_Xmulti": 2_196,
    "sub_magn_Xmulti": 2_196,
    "sub_Xmulti": 15_336,
}
ATTRIBUTES = ("kind", "colour", "level", "orientation")


def opponent(rgb):
    cones = np.array([[0.3811, 0.5783, 0.0402], [0.1967, 0.7244, 0.0782], [0.0241, 0.1288, 0.8444]])
    long, medium, short = np.einsum("ij,jhw->ihw", cones, rgb)
    return np.array([(long + medium) / 2, 4 * (medium - long), (long + medium) / 2 - short])


def literal_channels(x, levels=6, orientations=4, zero_pad=False):
    """Equations 7 to 20 and algorithm 2 of Vacher and Briand, without the downsampling."""
    height, width = x.shape[1:]
    size = (2 * height, 2 * width) if zero_pad else (height, width)
    rows, columns = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(n) for n in size), indexing="ij")
    r, theta = np.hypot(rows, columns) + 1e-300, np.arctan2(rows, columns)

    def low(r):
        return np.select(
            [r <= np.pi / 4, r < np.pi / 2], [1, np.cos(np.pi / 2 * np.log2(4 * r / np.pi))]
        )

    def high(r):
        return np.select(
            [r <= np.pi / 4, r < np.pi / 2], [0, np.cos(np.pi / 2 * np.log2(2 * r / np.pi))], 1
        )

    def pixels(spectrum):
        return np.fft.ifft2(spectrum)[:height, :width]

    order = orientations - 1
    alpha = 2**order * factorial(order) / np.sqrt(orientations * factorial(2 * order))
    channels = {}
    for colour, plane in enumerate(opponent(x) if len(x) == 3 else x):
        spectrum = np.fft.fft2(plane - plane.mean(), size)
        channels["highpass", colour, 0, -1] = pixels(spectrum * high(r / 2)).real
        spectrum = spectrum * low(r / 2)
        for level in range(levels):
            channels["lowpass", colour, level, -1] = pixels(spectrum).real
            for q in range(orientations):
                cosine = np.cos(theta - np.pi * q / orientations)
                z = pixels(spectrum * 2 * alpha * high(r * 2**level) * cosine**order * (cosine > 0))
                for kind, part in (("real", z.real), ("imag", z.imag), ("magnitude", np.abs(z))):
                    channels[kind, colour, level, q] = part
            spectrum = spectrum * low(r * 2**level)
        channels["lowpass", colour, levels, -1] = pixels(spectrum).real
    return channels


def computed(x, **parameters):
    """{(channel, channel): value} over the 13 families of the matrix, and their labels."""
    shape = tuple(x.shape[1:])
    terms = load_recipe({"terms": [{"family": "gram.*", "params": parameters}]}).terms(shape)
    values, labels = {}, {}
    for term, measured in zip(terms, measure(terms, x), strict=True):
        if term.name != "gram.marginal":
            for label, value in zip(term.labels(shape), measured.values[0].tolist(), strict=True):
                pair = tuple(tuple(label[a + end] for a in ATTRIBUTES) for end in ("", "2"))
                values[pair], labels[pair] = value, {**label, "family": term.name}
    return values, labels


def correlation_errors(values, expected):
    """In units of the two channels' deviations, for channels that have any."""
    deviation = {a: value**0.5 for (a, b), value in expected.items() if a == b}
    least = 1e-6 * max(deviation.values())
    return np.array(
        [
            abs(values[a, b] - value) / max(deviation[a], least) / max(deviation[b], least)
            for (a, b), value in expected.items()
        ]
    )


def literal_gram(x, pairs, **options):
    channels = literal_channels(x[0].double().numpy(), **options)
    # NumPy's own sum rounds less than BLAS's, and alike on any number of threads.
    return {(a, b): (channels[a] * channels[b]).mean() for a, b in pairs}


@cache
def default_labels():
    return computed(photograph(3, 256, 256))[1]


def test_counts_are_those_of_table_a4():
    counts = {n: statreg.family(f"gram.{n}").count((3, 256, 256)) for n in TABLE_A4}
    assert counts == TABLE_A4
    assert [name for name in statreg.families() if name.startswith("gram.")] == sorted(
        f"gram.{name}" for name in TABLE_A4
    )
    assert sum(counts.values()) == 28_929
    assert sum(statreg.family(f"gram.{name}").count((1, 256, 256)) for name in TABLE_A4) == 3_243


def test_every_pair_is_in_the_one_family_that_the_table_gives_it():
    assert len({frozenset(pair) for pair in default_labels()}) == 240 * 241 // 2
    for (a, b), label in default_labels().items():
        kinds = {a[0], b[0]}
        differ = [name for name, x, y in zip(ATTRIBUTES, a, b, strict=True) if x != y]
        if kinds & {"highpass", "lowpass"}:
            expected = a[0] if len(kinds) == 1 else "pass_multi"
        elif differ == ["kind"]:
            expected = f"sub_X{a[0][0]}{b[0][0]}_eq"
        elif len(differ) <= 1:
            expected = {"level": "sub_Xlevel", "orientation": "sub_Xori"}.get(
                "".join(differ), "sub_Xcolor"
            )
        else:
            expected = "sub_Xmulti" if "kind" in differ else f"sub_{a[0][:4]}_Xmulti"
        assert label["family"] == f"gram.{expected}"


@pytest.mark.parametrize("boundary", ["wrap", "zero"])
@pytest.mark.parametrize(
    ("colours", "size", "shape"),
    [(3, (40, 40), {}), (1, (75, 101), {}), (3, (33, 70), {"levels": 2, "orientations": 3})],
)
@pytest.mark.slow
def test_full_sampling_equals_the_literal_pyramid(colours, size, shape, boundary):
    x = photograph(colours, *size, torch.float64)
    values, _ = computed(x, sampling="full", boundary=boundary, **shape)
    expected = literal_gram(x, values, zero_pad=boundary == "zero", **shape)
    assert correlation_errors(values, expected).max() < 1e-8


@pytest.mark.parametrize("boundary", ["wrap", "zero"])
@pytest.mark.parametrize(("colours", "size"), [(3, (144, 144)), (1, (256, 256)), (1, (151, 203))])
@pytest.mark.slow
def test_own_grids_stay_close_to_the_literal_pyramid(colours, size, boundary):
    x = photograph(colours, *size)
    values, _ = computed(x, boundary=boundary)
    errors = correlation_errors(values, literal_gram(x, values, zero_pad=boundary == "zero"))
    assert errors.max() < 0.015


def test_marginals_are_the_moments_of_the_opponent_colours():
    x = photograph(3, 20, 31, torch.float64)
    family, planes = statreg.family("gram.marginal"), opponent(x[0].numpy())
    moments = {"mean": np.mean, "variance": np.var, "deviation": np.std}
    expected = [moments[at["moment"]](planes[at["colour"]]) for at in family.labels((3, 20, 31))]
    np.testing.assert_allclose(family.compute(x)[0], expected, rtol=1e-12)


def zeros_and_marks(side):
    x = noise(1, 3, side, side, dtype=torch.float64).exp()
    values, labels = computed(x)
    zeros = [
        {p for p, v in gram.items() if abs(v) < 1e-16} for gram in (literal_gram(x, values), values)
    ]
    marks = [{p for p, at in labels.items() if at[key]} for key in ("always_zero", "cropped_out")]
    return *zeros, *marks


@pytest.mark.slow
def test_labels_mark_just_the_entries_that_are_zero_for_any_image():
    literal_zeros, own_zeros, always_zero, cropped_out = zeros_and_marks(256)
    assert always_zero == literal_zeros
    assert len(always_zero) == 8_358
    assert cropped_out == own_zeros - literal_zeros


@pytest.mark.slow
def test_at_128_px_the_coarsest_lowpass_is_marked_too():
    literal_zeros, own_zeros, always_zero, cropped_out = zeros_and_marks(128)
    assert always_zero <= literal_zeros
    assert cropped_out <= own_zeros
    assert (("lowpass", 0, 6, -1),) * 2 in always_zero


def test_zero_padding_marks_no_entry():
    columns = statreg.family("gram.sub_Xmulti", boundary="zero").labels((3, 256, 256)).columns
    assert not columns["always_zero"].any()


@pytest.mark.parametrize(("sampling", "tolerance"), [("full", 1e-5), ("per_level", 0.015)])
def test_values_match_the_authors_pyramid(data, sampling, tolerance):
    reference = np.load(data / "reference" / "gram_ihc.npz")
    x = torch.tensor(reference["image"] / 255).float().permute(2, 0, 1)[None]
    values, _ = computed(x, sampling=sampling)
    places = zip(
        reference["kind"].tolist(), reference["color_level_orientation"].tolist(), strict=True
    )
    index = {(kind, *place): number for number, (kind, place) in enumerate(places)}
    gram = reference["gram"]
    expected = {(a, b): gram[index[a], index[b]] for a, b in values if a in index and b in index}
    assert len(expected) == 96 * 97 // 2
    assert correlation_errors(values, expected).max() < tolerance


def test_other_channels_than_rgb_are_measured_as_they_are_each_in_its_own_units():
    x, family = noise(1, 4, 40, 40).double(), statreg.family("gram.sub_Xori", levels=2)
    colour, units = family.labels((4, 40, 40)).columns["colour"], torch.tensor([1, 1e4, 1e-4, 1])
    scaled = x * units.view(1, 4, 1, 1)
    for method in (family.compute, family.scale):
        for number in range(4):
            alone = method(scaled[:, number : number + 1])
            assert relative_error(method(scaled)[:, colour == number], alone) < 1e-9


def test_the_marginals_are_anchors():
    assert statreg.family("gram.marginal").anchor_mask((3, 64, 64)).all()
