import copy
import pickle
from collections import Counter

import pytest
import torch

import statreg
from statreg.protocol import Representation
from support import OneDevice, central_difference, noise, photograph, relative_error

MIXED = {"terms": [{"family": ["alpha.i", "alpha.mean", "alpha.*pass", "wph.*", "gram.*"]}]}


def candidate(x, seed=0):
    return x.mean() + x.std() * noise(*x.shape, dtype=x.dtype, seed=seed)


def descendants(kind):
    return [one for child in kind.__subclasses__() for one in (child, *descendants(child))]


@pytest.mark.slow
def test_each_representation_is_computed_once_per_evaluation(monkeypatch):
    x, calls = photograph(3, 40, 40), Counter()
    loss = statreg.compose(MIXED, x)
    for kind in descendants(Representation):

        def counted(self, source, compute=kind.compute):
            calls[type(self).__name__] += 1
            return compute(self, source)

        monkeypatch.setattr(kind, "compute", counted)
    alpha = ["WaveletTransform", "Rectified", "PhaseHarmonics", "Lowpass", "HaarModuli"]
    gram = ["OpponentColours", "PyramidGram", "FamilyBlocks"]
    for evaluations in (1, 2):
        loss(candidate(x).requires_grad_()).backward()
        assert calls == dict.fromkeys(alpha + gram, evaluations)


def test_terms_are_the_weighted_distances_of_the_selected_entries():
    x = photograph(3, 40, 40, torch.float64)
    y = candidate(x)
    terms = [
        {"family": "gram.lowpass", "weight": 3, "select": [1, 5]},
        {"family": "alpha.mean", "distance": "plain_l2"},
    ]
    loss = statreg.compose({"terms": terms}, x)
    lowpass, mean = statreg.family("gram.lowpass"), statreg.family("alpha.mean")
    scaled = ((lowpass.compute(y) - lowpass.compute(x)) / lowpass.scale(x))[0, [1, 5]]
    expected = {
        "gram.lowpass": 3 * scaled.square().sum(),
        "alpha.mean": (mean.compute(y) - mean.compute(x)).square().sum(),
    }
    torch.testing.assert_close(loss.terms(y), expected, rtol=1e-12, atol=0)
    torch.testing.assert_close(loss(y), sum(expected.values()))
    assert loss.errors(y)["gram.lowpass"] == pytest.approx(scaled.square().mean().sqrt().item())
    assert loss(x) == 0


@pytest.mark.slow
def test_the_gradient_of_a_mixed_loss_passes_a_finite_difference_check():
    x = photograph(3, 33, 36, torch.float64)
    loss, y = statreg.compose(MIXED, x), candidate(x).requires_grad_()
    loss(y).backward()
    direction = noise(*x.shape, dtype=torch.float64, seed=1)
    slope = central_difference(loss, y.detach(), direction, 1e-9)
    assert slope.item() == pytest.approx((y.grad * direction).sum().item(), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("gain", "offset"), [(255, 0), (1e-5, -3e-6)])
def test_the_loss_does_not_depend_on_the_images_units(gain, offset):
    x = photograph(3, 48, 48)
    y = candidate(x)
    expected = statreg.compose(MIXED, x).terms(y)
    actual = statreg.compose(MIXED, gain * x + offset).terms(gain * y + offset)
    torch.testing.assert_close(actual, expected, rtol=1e-3, atol=1e-6)


def test_a_periodic_loss_sees_no_seam():
    x = photograph(3, 64, 64)
    loss, y = statreg.compose(MIXED, x), candidate(x)
    assert relative_error(loss(y.roll((13, 29), (2, 3))), loss(y)) < 1e-4
    assert loss(x.roll((13, 29), (2, 3))) < 1e-6


def test_the_same_texture_tiled_larger_has_no_loss():
    x = photograph(1, 64, 64)
    loss = statreg.compose("default", x)
    assert loss(x.repeat(1, 1, 2, 3)) < 1e-3 * loss(photograph(1, 128, 192))


def test_a_batch_gives_the_mean_loss():
    x = photograph(1, 40, 40)
    loss, batch = statreg.compose("alpha_s", x), torch.cat([candidate(x), x.flip(3)])
    assert relative_error(loss(batch), (loss(batch[:1]) + loss(batch[1:])) / 2) < 1e-5


def test_a_callers_autocast_changes_nothing():
    x, family = photograph(3, 40, 40), statreg.family("gram.lowpass")
    loss, y = statreg.compose("default", x), candidate(x)
    expected = loss(y), family.compute(y)
    with torch.autocast("cpu", dtype=torch.bfloat16):
        assert loss(y) == expected[0]
        assert torch.equal(family.compute(y), expected[1])


def test_a_loss_composed_in_inference_mode_has_a_gradient():
    with torch.inference_mode():
        loss = statreg.compose("gram", photograph(1, 20, 20))
    y = noise(1, 1, 20, 20).requires_grad_()
    loss(y).backward()
    assert y.grad.any()


def test_a_loss_can_be_converted_copied_and_pickled():
    x = photograph(1, 40, 40)
    loss, y = statreg.compose("default", x), candidate(x)
    assert list(loss.parameters()) == []
    assert pickle.loads(pickle.dumps(loss))(y) == loss(y)
    assert relative_error(copy.deepcopy(loss).double()(y.double()), loss(y)) < 1e-4
    moved = copy.deepcopy(loss).to("meta")
    with OneDevice():
        assert moved(y.to("meta")).is_meta


@pytest.mark.parametrize("pattern", ["constant", "checkerboard", "dot", "grey as RGB"])
def test_degenerate_exemplars_give_a_finite_loss_and_gradient(pattern):
    x = torch.full((1, 3, 35, 36), 0.3)
    if pattern == "checkerboard":
        x[..., ::2, ::2] = x[..., 1::2, 1::2] = 1
    elif pattern == "dot":
        x[..., 5, 5] = 1
    elif pattern == "grey as RGB":
        x[:] = photograph(1, 35, 36)
    y = noise(*x.shape).requires_grad_()
    value = statreg.compose(MIXED, x)(y)
    value.backward()
    assert value.isfinite()
    assert y.grad.isfinite().all()


def test_a_family_written_in_numpy_composes_through_its_own_grad(install_plugin):
    install_plugin(
        "cubes",
        """
        class Cube(statreg.Family):
            name = "demo.numpy"
            def count(self, shape): return shape[0]
            def compute(self, image): return torch.from_numpy((image.numpy() ** 3).mean((2, 3)))
            def grad(self, image, cotangent):
                x, weights = image.numpy(), cotangent.numpy()[..., None, None]
                return torch.from_numpy(3 * x**2 * weights / x[0, 0].size)

        class Twin(statreg.Family):
            name = "demo.torch"
            def count(self, shape): return shape[0]
            def compute(self, image): return (image**3).mean((2, 3))

        @statreg.hookimpl
        def statreg_families(): return [Cube, Twin]
        """,
    )
    x = photograph(3, 16, 16)
    y = noise(*x.shape).requires_grad_()
    own, automatic = (
        torch.autograd.grad(statreg.compose({"terms": [{"family": name}]}, x)(y), y)[0]
        for name in ("demo.numpy", "demo.torch")
    )
    assert relative_error(own, automatic) < 1e-5


@pytest.mark.parametrize(
    ("count", "compute", "message"),
    [
        ("2", "image.mean((2, 3))", r"demo.bad: compute returned shape \(1, 1\), but a tensor"),
        ("1", "image.mean((2, 3)).numpy()", "demo.bad: compute returned ndarray"),
        ("1", "image.mean((2, 3)) / 0", "demo.bad: compute returned NaN or infinite"),
        ("shape[1]", "image.mean((1, 3))", "demo.bad has 9 entries at 8x9 but 8 on the exemplar"),
        ("1", "torch.tensor(image.numpy().mean((2, 3)))", "demo.bad: autograd cannot follow"),
        ("1", "image.detach().mean((2, 3))", "demo.bad: autograd cannot follow compute"),
    ],
)
def test_a_faulty_family_is_named(install_plugin, count, compute, message):
    install_plugin(
        "faulty",
        f"""
        class Bad(statreg.Family):
            name = "demo.bad"
            def count(self, shape): return {count}
            def compute(self, image): return {compute}

        @statreg.hookimpl
        def statreg_families(): return [Bad]
        """,
    )
    recipe = {"terms": [{"family": ["gram.marginal", "demo.bad"]}]}
    with pytest.raises(statreg.InputError, match=message):
        statreg.synthesize(noise(1, 1, 8, 8), recipe, size=(9, 8))


@pytest.mark.parametrize(
    ("exemplar", "image", "message"),
    [
        (noise(1, 1, 8, 8), noise(1, 8, 8), r"must have shape \(batch, channels, height, width\)"),
        (noise(2, 1, 8, 8), None, "must be one image, not 2"),
        (noise(1, 1, 8, 8), noise(1, 1, 8, 8).numpy(), "must be a tensor, not ndarray"),
        (
            noise(1, 1, 8, 8),
            noise(1, 1, 8, 8).byte(),
            "must be float32 or float64, not torch.uint8",
        ),
        (noise(1, 1, 8, 8) / 0, None, "holds NaN or infinite"),
        (noise(1, 1, 8, 8), noise(1, 3, 8, 8), "has 3 channels but the exemplar has 1"),
    ],
)
def test_a_wrong_tensor_is_explained(exemplar, image, message):
    with pytest.raises(statreg.InputError, match=message):
        statreg.compose("gram", exemplar)(image)
