"""Families in windows. `statreg check` holds every built-in one to its own values in a window of
ones, and to finite differences.
"""

import numpy as np
import pytest
import torch

import statreg
from statreg.composer.checks.running import verdicts
from statreg.transforms import frequencies, morlet, steerable
from statreg.windows import Pooled
from statreg_gram.channels import Channel, Filters
from support import OneDevice, noise, photograph, relative_error

SIZE = 32, 40
X = photograph(1, *SIZE, torch.float64)
WINDOWS = noise(3, *SIZE, dtype=torch.float64).relu()


def means(maps, windows=WINDOWS):
    return (windows * maps).sum((1, 2)) / windows.sum((1, 2))


def covariances(first, second, shift=(0, 0)):
    a, b = (own - means(own)[:, None, None] for own in (first, second))
    return means(a * b.roll(shift, (1, 2)))


def filtered(gains):
    return torch.fft.ifft2(torch.fft.fft2(X[0, 0] - X.mean()) * torch.as_tensor(gains))


def entry(name, parameters=None, **attributes):
    """One entry's value in each window."""
    family = statreg.pooled(statreg.family(name, **parameters or {}), WINDOWS)
    columns = family.labels(X.shape[1:]).columns
    chosen = np.all([columns[key] == value for key, value in attributes.items()], axis=0)
    assert columns["window"][chosen].tolist() == [0, 1, 2]
    return family.compute(X)[0, chosen]


def band(level, orientation):
    return filtered(steerable.band(*frequencies(SIZE), level, orientation * np.pi / 4, 4))


def test_portilla_simoncelli_is_a_literal_weighted_sum():
    first, second, parent = band(0, 1), band(0, 2), band(1, 3)
    own = entry("ps.magnitude", level=0, level2=0, orientation=1, orientation2=2)
    assert relative_error(own, covariances(first.abs(), second.abs())) < 1e-10
    own = entry("ps.autocorrelation", level=0, orientation=1, shift_row=2, shift_column=-3)
    assert relative_error(own, covariances(first.abs(), first.abs(), (2, -3))) < 1e-10
    own = entry("ps.phase", level=0, orientation=1, orientation2=3, part2="real")
    doubled = (1j * parent) ** 2 / parent.abs()
    assert relative_error(own, covariances((1j * first).real, doubled.real)) < 1e-10
    centred = X[0] - means(X[0])[:, None, None]
    own = entry("ps.marginal", signal="pixels", moment="kurtosis")
    assert relative_error(own, means(centred**4) / means(centred**2) ** 2) < 1e-10


def test_the_gram_matrix_is_a_literal_weighted_sum():
    imag = filtered(Filters(*frequencies(SIZE), 4).transfer(Channel("imag", 1, 0))).real
    ends = {"kind": "imag", "level": 1, "orientation": 0, "level2": 2, "orientation2": 3}
    own = entry("gram.sub_Xmulti", kind2="magnitude", **ends)
    assert relative_error(own, means(imag * band(2, 3).abs())) < 1e-10


def test_alpha_is_a_literal_weighted_sum():
    first, second = filtered(morlet(SIZE, 0, np.pi / 4, 4)), filtered(morlet(SIZE, 1, 0, 4))
    ends = {"level": 0, "orientation": 0, "phase": 2, "level2": 1, "orientation2": 1}
    own = entry("alpha.i", {"J": 2}, shift_row=2, shift_column=0, **ends)
    assert relative_error(own, covariances((-first.real).relu(), second.real.relu(), (2, 0))) < 1e-9


def test_a_histogram_counts_each_pixel_as_often_as_its_weight():
    family, counts = statreg.family("pixel.histogram", bins=7), (3 * WINDOWS[:1]).round()
    repeated = X.flatten().repeat_interleave(counts.flatten().long()).view(1, 1, 1, -1)
    assert (
        relative_error(statreg.pooled(family, counts).compute(X), family.compute(repeated)) < 1e-12
    )


@pytest.mark.slow
def test_a_networks_gram_matrix_weighs_each_position_by_its_cell(weights):
    parameters = {"layers": ["pool1"], "weights": weights("vgg")}
    (points,) = statreg.family("vgg.features", **parameters).compute(X)
    maps = points[0].T.view(-1, 16, 20)
    wrapped = torch.nn.functional.pad(WINDOWS[:, None], (1, 0, 1, 0), "circular")
    tent = torch.tensor([0.5, 1, 0.5], dtype=torch.float64)
    cells = torch.conv2d(wrapped, tent.outer(tent)[None, None], stride=2)[:, 0]
    own = entry("vgg.gram", parameters, channel=3, channel2=9)
    assert relative_error(own, means(maps[3] * maps[9], cells)) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["gram.sub_Xmulti", "ps.phase", "ps.colour_phase", "alpha.lowpass"]
)
def test_on_coarser_grids_too_the_kernels_equal_float64_and_ones_give_the_family(name):
    x, family = photograph(3, 70, 135), statreg.family(name)
    family = family.bind(family.constants(x)[0].double())
    own = statreg.pooled(family, torch.cat([torch.ones(1, 70, 135), noise(1, 70, 135).relu()]))
    values, scale = own.compute(x), own.scale(x)
    assert ((values - own.compute(x.double())) / scale).abs().max() < 1e-4
    assert ((values.chunk(2, 1)[0] - family.compute(x)) / family.scale(x)).abs().max() < 1e-4
    cotangent = noise(*scale.shape) / scale
    single, double = own.grad(x, cotangent), own.grad(x.double(), cotangent.double())
    assert (single - double).norm() < 2e-3 * double.norm()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gram.sub_Xori", "ps.marginal", "alpha.mean", "pixel.histogram"])
def test_no_tensor_is_tied_to_the_cpu(name):
    family, x = (
        statreg.pooled(statreg.family(name), WINDOWS),
        torch.empty(1, 3, *SIZE, device="meta"),
    )
    with OneDevice():
        assert family.scale(x).is_meta
        assert family.grad(x, torch.ones_like(family.compute(x))).shape == x.shape


class Mean(statreg.Family):
    name = "test.mean"

    def count(self, shape):
        return shape[0]

    def compute(self, image):
        return image.mean((2, 3))


class ExactMean(Mean):
    def compute_pooled(self, image, windows):
        return windows.mean(image)


class Squares(ExactMean):
    def compute(self, image):
        return image.square().mean((2, 3))


class Doubled(statreg.Wrapper):
    name, source = "test.doubled", ExactMean()

    def transform(self, values, shape):
        return 2 * values


def test_the_least_plugin_is_measured_on_crops_and_two_lines_make_it_exact():
    box = torch.zeros(2, *SIZE)
    box[0], box[1, 5:25, 10:30] = 1, 1
    assert relative_error(statreg.pooled(Mean(), box).compute(X)[0], means(X[0], box)) < 1e-12
    assert relative_error(statreg.pooled(ExactMean(), WINDOWS).compute(X)[0], means(X[0])) < 1e-12
    assert relative_error(statreg.pooled(Doubled(), WINDOWS).compute(X)[0], 2 * means(X[0])) < 1e-12
    # It inherits a compute_pooled that is no longer its own.
    assert (
        relative_error(statreg.pooled(Squares(), box).compute(X)[0], means(X[0] ** 2, box)) < 1e-12
    )


@pytest.mark.parametrize(
    ("method", "status", "words"),
    [
        (lambda x, w: w.mean(x), "passed", ""),
        (None, "note", "approximate"),
        (lambda x, w: w.mean(x * x), "failed", "in a window of ones"),
        (lambda x, w: w.mean(x)[:, 0], "failed", "compute_pooled returned shape"),
        (lambda x, w: x.mean((2, 3))[:, None].expand(-1, len(w), -1), "failed", "every window"),
        (
            lambda x, w: w.mean(x) * x.new_tensor(w.areas)[:, None] / x[0, 0].numel(),
            "failed",
            "tripled",
        ),
        (lambda x, w: w.mean(x + x.detach()) / 2, "failed", "finite differences"),
    ],
)
def test_the_check_finds_what_is_wrong_with_compute_pooled(method, status, words):
    own = {"compute_pooled": staticmethod(method)} if method else {}
    (verdict,) = (v for v in verdicts(type("Tried", (Mean,), own)()) if v.check == "pooling")
    assert verdict.status == status
    assert words in verdict.message


def test_what_cannot_be_pooled_is_refused_by_name():
    class Rows(Mean):
        def count(self, shape):
            return shape[1]

    with pytest.raises(statreg.InputError, match=r"test\.mean has other entries on a crop"):
        statreg.pooled(Rows(), statreg.pooling("grid", spacing=16)).count((1, 64, 64))
    with pytest.raises(statreg.InputError, match=r"patch\.pyramid gives point clouds"):
        statreg.pooled(statreg.family("patch.pyramid"), WINDOWS)
    with pytest.raises(statreg.InputError, match="windows are 40x32 px, but the image is 32x32"):
        statreg.pooled(Mean(), WINDOWS).compute(X[..., :32])


def test_a_loss_weighs_each_window_by_its_area():
    windows = torch.zeros(2, *SIZE)
    windows[0, :8], windows[1, 8:] = 1, 1
    small, large = statreg.pooled(ExactMean(), windows).scale(X)[0]
    assert (small / large) ** 2 == pytest.approx(3)


def test_a_margin_keeps_one_edge_from_seeing_the_other():
    x, other = photograph(1, 96, 64), photograph(1, 96, 64)
    other[..., -8:, :] += 1

    def top_row(margin):
        pooling = {"name": "grid", "spacing": 32, "margin": margin}
        select = {"window_row": 0, "signal": "magnitude"}
        term = {"family": "ps.magnitude_mean", "params": {"scales": 2}, "select": select}
        return statreg.compose({"pooling": pooling, "terms": [term]}, x).errors(other).popitem()[1]

    assert top_row(64) < 0.02 * top_row(0)


def test_small_windows_lose_their_coarse_levels_and_a_selection_finds_the_rest():
    pooling = {"name": "log_polar", "least_samples": 4}
    x, terms = photograph(1, 64, 64), [{"family": "alpha.s", "params": {"J": 3}}]
    whole = statreg.compose({"pooling": pooling, "terms": terms}, x)
    (target,) = whole.targets
    labels = target.family.labels(x.shape[1:]).columns
    areas = statreg.pooling("log_polar").windows((64, 64)).sum((1, 2)).numpy()
    for level in range(3):
        assert {*labels["window"][labels["level2"] == level]} == {
            *np.flatnonzero(areas >= 4 * 4**level)
        }
    select = {"eccentricity": {"from": 10, "to": 30}, "level2": 1, "phase": 0}
    part = statreg.compose({"pooling": pooling, "terms": [{**terms[0], "select": select}]}, x)
    chosen = (
        (labels["level2"] == 1) & (labels["phase"] == 0) & (abs(labels["eccentricity"] - 20) <= 10)
    )
    y = noise(*x.shape)
    assert isinstance(cheaper := part._terms[0].evaluated, Pooled)
    assert cheaper.count(x.shape[1:]) < target.values.numel()
    assert (
        relative_error(part.residuals(y)["alpha.s"], whole.residuals(y)["alpha.s"][:, chosen])
        < 1e-5
    )
