"""Each adjustment of the projection algorithm on its own, and then the whole."""

from functools import cache

import numpy as np
import pytest
import torch
from scipy.linalg import sqrtm
from scipy.stats import moment

import statreg
from statreg.images import Sample
from statreg_ps import adjust_covariance as covariance_steps, adjust_moments
from statreg_ps.adjust_autocorrelation import adjust_autocorrelation
from statreg_ps.adjust_covariance import Parents
from statreg_ps.goals import Goal
from statreg_ps.model import Model
from statreg_ps.pyramid import Pyramid
from support import noise, photograph, relative_error

pytestmark = pytest.mark.slow

GROUPS = ["ps.marginal", "ps.autocorrelation", "ps.magnitude", "ps.phase"]


def adjust_moment(plane, order, target):
    """As the second of a batch, whose first has no goal."""
    planes = torch.stack([plane, plane])
    first, second = adjust_moments.adjust_moment(planes, order, np.array([np.nan, target]))
    assert first.equal(plane)
    return second


def adjust_covariance(planes, variances, cousins, parents=None, **options):
    """Of a batch of one."""

    def batched(goal):
        return Goal(goal.values[None], goal.normalized)

    parents = parents and Parents(parents.planes[None], batched(parents.goal), parents.tolerance)
    arguments = planes[None], batched(variances), batched(cousins), parents
    return covariance_steps.adjust_covariance(*arguments, **options)[0]


def standardized(plane, order):
    values = plane.numpy().ravel()
    return moment(values, order) / values.var() ** (order / 2)


def doubles(*shape, seed=0):
    return noise(*shape, dtype=torch.float64, seed=seed)


def test_variance_is_set_about_the_mean():
    plane = photograph(1, 20, 30, torch.float64)[0, 0]
    result = adjust_moments.adjust_variance(plane[None], np.array([7.0]))
    assert (result.mean().item(), result.var(correction=0).item()) == pytest.approx(
        (plane.mean().item(), 7)
    )


@pytest.mark.parametrize(("order", "target"), [(3, 1.2), (3, -0.9), (3, 0), (4, 9), (4, 2)])
def test_a_moment_is_reached_along_its_gradient_at_the_same_mean_and_variance(order, target):
    plane = photograph(1, 60, 50, torch.float64)[0, 0].requires_grad_()
    centred = plane - plane.mean()
    (gradient,) = torch.autograd.grad(
        centred.pow(order).mean() / centred.square().mean() ** (order / 2), plane
    )
    plane, centred = plane.detach(), centred.detach()
    result = adjust_moment(plane, order, target)
    assert standardized(result, order) == pytest.approx(target, abs=1e-7)
    torch.testing.assert_close(torch.var_mean(result), torch.var_mean(plane))
    span = torch.stack([centred, gradient, result - plane.mean()]).flatten(1)
    assert torch.linalg.matrix_rank(span / span.norm(dim=1, keepdim=True), rtol=1e-9) == 2


@pytest.mark.parametrize(("order", "target"), [(3, 1e3), (3, -1e3), (4, 1e5), (4, 1)])
def test_a_moment_out_of_reach_stops_at_the_nearest_turning_point(order, target):
    plane = doubles(40, 40)
    u = (plane - plane.mean()) / plane.std(correction=0)
    d = u ** (order - 1) - u.pow(order).mean() * u - u.pow(order - 1).mean()
    side = np.sign(target - standardized(u, order))
    tried = (u + side * torch.tensor(np.geomspace(1e-3, 1e3, 4000))[:, None, None] * d).flatten(1)
    centred = tried - tried.mean(1, keepdim=True)
    path = side * (centred.pow(order).mean(1) / centred.square().mean(1) ** (order / 2)).numpy()
    turn = np.flatnonzero(np.diff(path, append=-np.inf) < 0)[0]
    assert standardized(adjust_moment(plane, order, target), order) == pytest.approx(
        side * path[turn], rel=1e-3
    )


def test_a_moment_is_left_alone_where_it_is_close_or_has_no_gradient():
    plane = doubles(20, 20)
    assert adjust_moment(plane, 4, 1.0005 * standardized(plane, 4)).equal(plane)
    assert not adjust_moment(plane, 4, 1.002 * standardized(plane, 4)).equal(plane)
    for still in (plane.sign(), plane * 0):
        assert adjust_moment(still, 3, 2).equal(still)


def autocorrelations(planes, model):
    planes = centred(planes)
    return np.stack([(planes * planes.roll(lag, (1, 2))).mean((1, 2)) for lag in model.lags], 1)


@pytest.mark.parametrize("size", [(48, 64), (45, 37)])
def test_an_autocorrelation_within_reach_is_imposed_by_a_zero_phase_filter(size):
    model, planes, source = Model(1, 4, 7), doubles(2, *size) + 3, doubles(2, 200, 200, seed=1)
    target = autocorrelations(4 * source + source.roll((1, -2), (1, 2)), model)
    result = adjust_autocorrelation(planes, Goal(target), model)
    assert relative_error(autocorrelations(result, model), target) < 1e-5
    gains = torch.fft.fft2(result) / torch.fft.fft2(planes)
    assert gains.imag.abs().max() < 1e-9 < gains.real.min()
    torch.testing.assert_close(result.mean((1, 2)), planes.mean((1, 2)))


def test_lags_without_a_goal_stay_and_correlations_take_the_variance():
    model, planes = Model(1, 4, 3), doubles(1, 32, 32)
    result = adjust_autocorrelation(planes, Goal(np.array([[2, 0.2, *[np.nan] * 3]]), True), model)
    expected = [2, 0.4, *autocorrelations(planes, model)[0, 2:]]
    assert autocorrelations(result, model)[0] == pytest.approx(expected, abs=1e-5)


def covariances(*stacks):
    return np.cov(torch.cat(stacks).flatten(1), bias=True)


def centred(planes):
    return planes - planes.mean((1, 2), keepdim=True)


def mixed(count, seed):
    return (doubles(count, count, seed=seed) @ doubles(count, 900, seed=seed + 1)).view(
        count, 30, 30
    )


def test_one_scale_is_mixed_by_the_matrix_of_equation_87():
    planes, target = mixed(4, 0) + 5, covariances(mixed(4, 2))
    result = adjust_covariance(planes, Goal(target.diagonal()), Goal(target))
    means = planes.mean((1, 2), keepdim=True)
    matrix = torch.from_numpy(sqrtm(target) @ np.linalg.inv(sqrtm(covariances(planes))))
    assert (
        relative_error(result, torch.einsum("ij,jhw->ihw", matrix, planes - means) + means) < 1e-9
    )
    assert relative_error(covariances(result), target) < 1e-9


@pytest.mark.parametrize("normalized", [False, True])
def test_two_scales_get_both_covariances(normalized):
    planes, parents = centred(mixed(7, 0)).split([3, 4])
    feasible = mixed(3, 2) + parents[:3] - 2 * parents[1:]
    target = covariances(feasible, parents)
    deviations = np.sqrt(target.diagonal()) if normalized else np.ones(7)
    goal = target / np.outer(deviations, deviations)
    among, across = Goal(goal[:3, :3], normalized), Goal(goal[:3, 3:], normalized)
    result = adjust_covariance(
        planes, Goal(target.diagonal()[:3]), among, Parents(parents, across, 1e-6)
    )
    assert relative_error(covariances(result, parents), target) < 1e-9


def test_one_by_one_each_plane_keeps_its_variance_and_an_impossible_one_is_skipped():
    planes, parents = centred(mixed(6, 0)).split([2, 4])
    before, free = covariances(planes, parents), Goal(np.full((2, 2), np.nan))
    cross = before[:2, 2:] * [[0.5], [100]]
    result = adjust_covariance(
        planes, Goal(free.values[0]), free, Parents(parents, Goal(cross), 1e-6), one_by_one=True
    )
    after = covariances(result, parents)
    assert after[0, [0, 2, 3, 4, 5]] == pytest.approx([before[0, 0], *cross[0]])
    torch.testing.assert_close(result[1], planes[1])


def test_repeated_and_empty_planes_do_no_harm():
    planes = doubles(1, 9, 9) * torch.tensor([1.0, 1, 0]).view(3, 1, 1)
    parents = Parents(0 * planes, Goal(np.zeros((3, 3))), 1e-6)
    target = 4 * covariances(planes)
    result = adjust_covariance(planes, Goal(target.diagonal()), Goal(target), parents)
    assert relative_error(covariances(result), target) < 1e-9


def test_parents_from_real_parts_are_the_bands_of_the_next_level():
    pyramid = Pyramid(3, 4, (45, 64))
    spectra = pyramid.spectra(doubles(1, 3, 45, 64))
    parents = pyramid.as_parents(pyramid.bands(spectra[1], 1).real, 1)
    assert (
        relative_error(parents, 1j * pyramid.responses(spectra[0], 0)[:, :, 4:8].flatten(1, 2))
        < 1e-12
    )


def even_texture(colours):
    """The colour photograph has large patches, so mix colours from three even grey ones."""
    planes = torch.cat(
        [
            photograph(1, 192, 192),
            photograph(1, 256, 256)[..., 64:, 64:].mT,
            statreg.load_image(Sample.GRASS.path)[..., :192, :192],
        ],
        dim=1,
    )
    mixing = torch.tensor([[0.8, 0.2, 0], [0.7, 0.1, 0.2], [0.5, 0.4, 0.1]])[:colours]
    return torch.einsum("ij,bjhw->bihw", mixing, planes)


def without(*families, **solver):
    terms = [{"family": list(families), "weight": 0}] if families else []
    return {"extends": "ps_projection", "terms": terms, "solver": solver}


@pytest.mark.parametrize("colours", [1, 3])
def test_the_exemplar_is_a_fixed_point(colours):
    """Were any statistic imposed under another convention than it is measured, it would move."""
    x = photograph(colours, 128, 160, torch.float64)
    result = statreg.synthesize(x, "ps_projection", start=x, steps=1)
    assert result.history[1] < 1e-9


@pytest.mark.parametrize("colours", [1, 3])
def test_every_group_converges_and_its_course_is_recorded(colours):
    x = even_texture(colours)
    result = statreg.synthesize(x, "ps_projection", steps=25)
    assert len(result.term_history) == (5 if colours == 1 else 11)
    assert np.sum(list(result.term_history.values()), axis=0) == pytest.approx(result.history)
    for name, losses in result.term_history.items():
        assert losses[-1] < losses[0] / 10, name
    assert max(result.errors.values()) < 0.06
    assert (result.image.amin((2, 3)) >= x.amin((2, 3))).all()
    assert (result.image.amax((2, 3)) <= x.amax((2, 3))).all()


@cache
def errors_without(colours, *groups):
    result = statreg.synthesize(x := even_texture(colours), without(*groups), steps=25)
    return statreg.compose("ps_projection", x).errors(result.image)


@pytest.mark.parametrize(
    ("colours", "group"), [*((1, group) for group in GROUPS), (3, "ps.colour_lowpass")]
)
@pytest.mark.exhaustive
def test_a_group_that_is_left_out_is_not_imposed(colours, group):
    errors = errors_without(colours), errors_without(colours, group)
    assert errors[1][group] > 4 * errors[0][group]
    assert max(errors[1][name] for name in GROUPS if name != group) < 0.05


def test_only_selected_entries_are_imposed():
    x = photograph(1, 64, 64)
    term = {"family": "ps.marginal", "select": {"signal": "pixels", "moment": "variance"}}
    start = noise(1, 1, 64, 64).exp()
    recipe = {"terms": [term], "solver": {"name": "ps_projection", "range": "none"}}
    image = statreg.synthesize(x, recipe, start=start, steps=1).image
    assert (
        relative_error(image, (start - start.mean()) * x.std() / start.std() + start.mean()) < 1e-5
    )


def test_the_gradient_recipes_correlations_can_be_projected():
    recipe = {"extends": "ps", "solver": "ps_projection"}
    assert max(statreg.synthesize(photograph(1, 128, 128), recipe, steps=25).errors.values()) < 0.03


def test_a_family_split_by_level_is_imposed_alike_and_recorded_apart():
    x, parts = (
        photograph(1, 64, 64),
        [{"family": "ps.phase", "select": {"level": j}} for j in range(3)],
    )
    whole, split = (
        statreg.synthesize(x, {"terms": terms, "solver": "ps_projection"}, steps=3)
        for terms in ([{"family": "ps.phase"}], parts)
    )
    assert torch.equal(split.image, whole.image)
    assert list(split.term_history) == ["ps.phase", "ps.phase#2", "ps.phase#3"]


def test_the_accelerator_speeds_grey_up():
    x = photograph(1, 96, 96)
    fast, slow = (statreg.synthesize(x, r, steps=20).loss for r in (without(), without(momentum=0)))
    assert fast < slow / 2


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (
            [{"family": "ps.magnitude_mean", "select": {"signal": "highpass"}}],
            "cannot project ps.magnitude_mean: the algorithm has no step",
        ),
        (
            [{"family": ["ps.phase", "gram.lowpass"]}],
            "cannot project gram.lowpass: it is no Portilla",
        ),
        (
            [{"family": "ps.phase"}] * 2,
            "cannot project ps.phase#2: an earlier term has the same entries",
        ),
        (
            [{"family": "ps.phase"}, {"family": "ps.real", "params": {"scales": 3}}],
            "cannot project ps.real: its pyramid has other parameters than that of ps.phase",
        ),
    ],
)
def test_a_term_that_cannot_be_projected_is_refused_by_name(terms, message):
    with pytest.raises(statreg.InputError, match=message):
        statreg.synthesize(photograph(1, 32, 32), {"terms": terms, "solver": "ps_projection"})


@pytest.mark.parametrize("recipe", ["ps", "ps_projection"])
class TestBothSolvers:
    @pytest.mark.parametrize("units", [1, 255, 1e-5])
    def test_colours_are_kept_in_any_units(self, recipe, units):
        x = units * photograph(3, 64, 64)
        ours, theirs = (
            i[0].flatten(1).double() for i in (statreg.synthesize(x, recipe, steps=40).image, x)
        )
        # Whitened, so that the faint third component counts as much as the first.
        white = torch.linalg.inv(torch.linalg.cholesky(theirs.cov()))
        assert (white @ (ours.mean(1) - theirs.mean(1))).abs().max() < 0.1
        assert ((white @ ours).cov() - torch.eye(3)).abs().max() < 0.15

    @pytest.mark.parametrize("colours", [1, 3])
    @pytest.mark.parametrize("size", [(33, 45), (12, 12), (1, 64)])
    @pytest.mark.exhaustive
    def test_small_images_get_closer_though_their_coarse_levels_are_empty(
        self, recipe, size, colours
    ):
        result = statreg.synthesize(photograph(colours, *size), recipe, steps=25)
        assert result.image.shape[2:] == size
        assert np.isfinite(result.history).all()
        assert result.loss < result.history[0] / 2

    def test_a_tinted_image_converges_within_its_range(self, recipe):
        x = (photograph(1, 128, 128) * torch.tensor([255, 204, 153]).view(3, 1, 1)).round() / 255
        result = statreg.synthesize(x, recipe, steps=40)
        assert result.loss < result.history[0] / 50

    def test_it_ignores_autocast(self, recipe):
        x = photograph(3, 32, 32)
        with torch.autocast("cpu"):
            inside = statreg.synthesize(x, recipe, steps=3).image
        assert torch.equal(inside, statreg.synthesize(x, recipe, steps=3).image)

    def test_an_image_of_one_or_two_components_stays_one(self, recipe):
        grey = photograph(1, 48, 48).repeat(1, 3, 1, 1)
        no_blue = photograph(3, 48, 48) * torch.tensor([1, 1, 0]).view(3, 1, 1)
        first, second = (statreg.synthesize(x, recipe, steps=15) for x in (grey, no_blue))
        assert torch.equal(first.image, first.image[:, :1].expand_as(grey))
        assert not second.image[:, 2].any()
        assert (second.image[:, 0] - second.image[:, 1]).std() > (
            no_blue[:, 0] - no_blue[:, 1]
        ).std() / 2
        assert all(result.loss < result.history[0] / 20 for result in (first, second))

    @pytest.mark.parametrize("pattern", ["checkerboard", "sawtooth", "stripes", "dot"])
    def test_bands_without_energy_do_not_stop_it(self, recipe, pattern):
        rows, columns = torch.meshgrid(torch.arange(64), torch.arange(64), indexing="ij")
        x = {
            "checkerboard": (rows // 8 + columns // 8) % 2,
            "sawtooth": (rows + 2 * columns) % 16 / 15,
            "stripes": columns % 2,
            "dot": (rows == 3) & (columns == 3),
        }[pattern].float()[None, None]
        result = statreg.synthesize(
            x, {"extends": recipe, "solver": {"probes": 40} if recipe == "ps" else {}}, steps=60
        )
        assert np.isfinite(result.history).all()
        assert result.loss < result.history[0] / 3

    @pytest.mark.exhaustive
    @pytest.mark.parametrize("name", ["sawtooth.pgm", "checkerboard.pgm"])
    def test_the_authors_artificial_textures_finish(self, recipe, name, data):
        x = statreg.load_image(data / "textures" / name)[..., :128, :128]
        result = statreg.synthesize(x, recipe, steps=150 if recipe == "ps" else None)
        assert result.reason == "the step limit was reached"
        assert result.loss < result.history[0] / 1000


@pytest.mark.parametrize("recipe", ["ps", "ps_projection"])
@pytest.mark.parametrize("contrast", [1, 0.25])
def test_a_colour_component_that_is_only_rounding_is_not_blown_up(recipe, contrast):
    shade, green = photograph(1, 96, 96), photograph(3, 96, 96)[:, :1] > 0.6
    tints = torch.tensor([[0.2, 0.9, 0.2], [0.7, 0.6, 0.3]]).view(2, 1, 3, 1, 1)
    x = (contrast * shade * torch.where(green, *tints) * 255).round() / 255
    result = statreg.synthesize(x, recipe, steps=30)
    assert result.history[-1] < result.history[0] / 20
    variances = torch.linalg.eigvalsh(statreg.family("ps.phase").constants(x).view(3, 3))
    assert (variances > 1e-12).tolist() == [False, True, True]


@pytest.mark.parametrize("recipe", ["ps", "ps_projection"])
@pytest.mark.exhaustive
def test_a_green_and_khaki_photograph_stays_so(recipe, data):
    x = statreg.load_image(data / "inputs" / "faults" / "green_and_khaki.png")
    result = statreg.synthesize(x, recipe)
    assert result.loss < result.history[0] / 100
    assert ((result.image[:, 0] - result.image[:, 1]) > 0.1).float().mean() < 0.03
