"""What runs on the CPU gives the same on another device: on CUDA if there is one, and simulated."""

from contextlib import nullcontext

import numpy as np
import pytest
import torch

import statreg
from networks import networks_of, with_weights
from simulated_device import DEVICE, simulated
from statreg.images.devices import precision_on
from support import lighter, noise, photograph, relative_error, without_umap, write_textures

pytestmark = pytest.mark.slow

RECIPES = [row["name"] for row in statreg.registered().rows() if row["kind"] == "recipe"]
DISC = np.hypot(*np.indices((48, 48)) - 23.5) < 20
SMALL = {"terms": [{"family": "gram.*", "params": {"levels": 1}}], "solver": {"steps": 3}}
CUDA = pytest.param(
    "cuda", marks=pytest.mark.skipif(not torch.cuda.is_available(), reason="no GPU")
)

everywhere = pytest.mark.parametrize("device", [CUDA, DEVICE], indirect=True)
thoroughly = pytest.mark.parametrize(
    "device", [CUDA, pytest.param(DEVICE, marks=pytest.mark.exhaustive)], indirect=True
)


@pytest.fixture
def device(request):
    """The simulated one has no float64, as Apple's."""
    with simulated(apple=True) if request.param == DEVICE else nullcontext():
        yield request.param


def usable(recipe, weights):
    return with_weights(recipe, weights) if networks_of(recipe) else lighter(recipe)


def assert_alike(make, device):
    """The first loss is the same, and a few steps lower it as far."""
    here, there = make(device="cpu"), make(device=device)
    assert str(there.image.device).startswith(device)
    assert there.history[0] == pytest.approx(here.history[0], rel=1e-3)
    assert there.loss == pytest.approx(here.loss, rel=0.25)


@thoroughly
@pytest.mark.parametrize("recipe", RECIPES)
def test_a_loss_and_its_gradient_are_those_of_the_cpu(recipe, weights, device):
    x, y, found = photograph(3, 96, 96), 0.5 + 0.1 * noise(1, 3, 96, 96), []
    for place in ("cpu", device):
        leaf = y.to(place, copy=True).requires_grad_()
        value = statreg.compose(usable(recipe, weights), x.to(place))(leaf)
        found.append((value.item(), torch.autograd.grad(value, leaf)[0].cpu()))
    (here, its_gradient), (there, gradient) = found
    assert there == pytest.approx(here, rel=1e-4)
    assert (gradient - its_gradient).norm() < 0.01 * its_gradient.norm()


@thoroughly
@pytest.mark.parametrize("recipe", RECIPES)
def test_every_recipe_synthesizes_a_batch(recipe, weights, device):
    x, recipe = photograph(3, 96, 96), usable(recipe, weights)
    steps = 30 if recipe["extends"] in ("default", "default_deep") else 3
    options = {"seeds": [0, 1], "steps": steps}
    assert_alike(lambda **place: statreg.synthesize_seeds(x, recipe, **options, **place)[1], device)


@thoroughly
@pytest.mark.parametrize("recipe", ["ps", "gram", "alpha_s", "gotex_patch"])
@pytest.mark.parametrize("where", ["mask", "fixed", "hole"])
def test_masks_fixed_pixels_and_holes(recipe, where, device):
    x = photograph(1, 48, 48)
    if where == "hole":
        assert_alike(lambda **place: statreg.inpaint(x, ~DISC, recipe, steps=3, **place), device)
    else:
        options = {"mask": DISC} if where == "mask" else {"fixed": DISC, "start": x.mT}
        assert_alike(lambda **k: statreg.synthesize(x, recipe, steps=3, **options, **k), device)


@thoroughly
def test_saved_statistics_are_those_of_the_cpu_and_can_be_mixed_there(device):
    x = photograph(3, 96, 96)
    (here,), (there,) = (statreg.analyze(x, "ps", device=place) for place in ("cpu", device))
    for own, theirs in zip(here.terms.values(), there.terms.values(), strict=True):
        assert ((own.values - theirs.values) / own.scales).abs().max() < 1e-3
    assert_alike(lambda **place: statreg.synthesize([there, x.mT], "ps", steps=3, **place), device)


@everywhere
@pytest.mark.parametrize("recipe", [SMALL, "gotex_patch"])
def test_an_interrupted_batch_goes_on_to_the_unbroken_result(recipe, tmp_path, device, monkeypatch):
    monkeypatch.setattr("statreg.synthesis.solving._AHEAD", 2)
    monkeypatch.setattr("statreg.synthesis.series.most_at_once", lambda request: 2)

    def run(**options):
        x = photograph(1, 32, 32)
        return statreg.synthesize_seeds(x, recipe, seeds=[0, 1], steps=4, device=device, **options)

    def interrupt(step, *_):
        raise KeyboardInterrupt

    path, taken = tmp_path / "run.safetensors", []
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=statreg.Checkpoint(path), progress=interrupt)
    resumed = run(checkpoint=statreg.Checkpoint(path, True), progress=lambda n, *_: taken.append(n))
    assert taken[0] > 2
    assert relative_error(resumed[1].image, run()[1].image) < 1e-3


@thoroughly
def test_a_generator_trains_there_and_draws_the_same_on_the_cpu(device):
    generator = statreg.train(photograph(3, 64, 64), "gram", steps=3, size=(32, 32), device=device)
    there = generator.sample(seed=1)
    assert str(there.device).startswith(device)
    assert relative_error(there.cpu(), generator.cpu().sample(seed=1)) < 1 / 255


@thoroughly
@pytest.mark.parametrize("recipe", ["gram", "ps"])
def test_a_paired_loss_is_that_of_the_cpu(recipe, device):
    loss, x = statreg.PairedLoss(recipe), photograph(3, 64, 64)
    there = loss(x.to(device), x.mT.to(device)).item()
    assert there == pytest.approx(loss(x, x.mT).item(), rel=1e-3)


def figures_of(command, folder, device):
    x, images, out = photograph(3, 32, 32), folder / "images", folder / device[:3]
    keys, place = {"images": str(images / "00.png"), "recipe": SMALL}, {"device": device}
    if command == "score":
        return statreg.evaluate(x, x.mT, SMALL, ["copied", "layout"], **place)["value"]
    if command == "compare":
        return statreg.compare(x, x.mT, SMALL, **place)["difference"]
    if command == "features":
        return statreg.TextureStatistics(SMALL, **place).fit_transform([x[0], x[0].mT])
    if command == "study":
        keys |= {"conditions": "full", "seeds": 2, "scores": "copied"}
        return statreg.study(keys, out, **place).results["value"]
    if command == "contribution":
        task = "pixel.spectrum", SMALL, keys["images"], out
        return statreg.contribution(*task, score="error", **place)["left"]
    if command == "denoise":
        return statreg.denoise(x, 0.05, rounds=1, steps=2, **place).history[0]
    recipe = {"terms": [{"family": "pixel.*", "params": {}}]}
    if command == "pursue":
        return [
            len(term["select"]) for term in statreg.pursue(x[:, :1], 65, recipe, **place)["terms"]
        ]
    with without_umap():
        found = statreg.attribute(images, out, recipe, crop=32, seeds=1, epochs=1, **place)
    return sorted(found.values())


@everywhere
@pytest.mark.parametrize(
    "command",
    [
        *("score", "compare", "features", "study", "attribute", "denoise"),
        *(pytest.param(own, marks=pytest.mark.exhaustive) for own in ("contribution", "pursue")),
    ],
)
def test_whatever_computes_takes_a_device(command, device, tmp_path, monkeypatch):
    write_textures(tmp_path / "images", 8)
    here, places = figures_of(command, tmp_path, "cpu"), set()
    remember = statreg.protocol.RepresentationCache.__init__

    def note(cache, image, *more):
        places.add(image.device.type)
        remember(cache, image, *more)

    monkeypatch.setattr(statreg.protocol.RepresentationCache, "__init__", note)
    assert figures_of(command, tmp_path, device) == pytest.approx(here, rel=0.02, abs=1e-3)
    assert torch.device(device).type in places


@pytest.mark.parametrize(
    "command", ["score", "compare", "attribute", "pursue", "study", "contribution"]
)
def test_a_device_that_is_not_there_is_named_before_the_work(command, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_textures("a", 2)
    lines = {
        "score": "a/00.png a/01.png",
        "compare": "a/00.png a/01.png -o out",
        "attribute": "a -o out",
        "pursue": "a --top 900 -o out.yaml",
        "study": "s.yaml -o out",
        "contribution": "pixel.spectrum --to gram --images a -o out",
    }
    assert "'abacus' cannot be used" in run(f"{command} {lines[command]} --device abacus", 2).err
    assert not list(tmp_path.glob("out*"))


GRID = {"name": "grid", "margin": 4}
QUIET = {
    "lbfgs": SMALL,
    "whitened, in a gamut": {
        "terms": [{"family": "ps.*", "params": {"scales": 1, "width": 3}}],
        "solver": {"name": "whitened_lbfgs", "warm_up": 0, "probes": 4, "gamut": True},
    },
    "adam, transport": {
        "extends": "gotex_patch",
        "terms": [{"family": "patch.*", "params": {"scales": 1}}],
    },
}
MORE = {name: lighter(name) for name in ("gram", "ps", "alpha_s", "wph", "rf", "foveated_gram")}


@pytest.mark.parametrize(
    "name", [*QUIET, *(pytest.param(name, marks=pytest.mark.exhaustive) for name in MORE)]
)
def test_a_step_uploads_nothing_and_results_are_read_only_now_and_then(name, monkeypatch):
    monkeypatch.setattr("statreg.synthesis.series.most_at_once", lambda request: 2)
    monkeypatch.setattr("statreg.synthesis.solving._AHEAD", 4)
    with simulated() as traffic:

        def progress(step, *_):  # From the first results on, for at least eight rounds
            traffic.counting = True
            if step >= 24:
                traffic.counting = False
                raise KeyboardInterrupt

        x, recipe = photograph(3, 32, 32), (QUIET | MORE)[name]
        with pytest.raises(KeyboardInterrupt):
            statreg.synthesize_seeds(
                x, recipe, seeds=[0, 1], steps=40, device=DEVICE, progress=progress
            )
    assert not traffic.uploads
    assert len(traffic.reads) == 1
    assert 2 <= traffic.reads.total() <= 4


def test_the_simulated_device_counts_and_refuses_as_it_should():
    with simulated(apple=True) as traffic:
        traffic.counting, x = True, torch.ones(3, device=DEVICE)
        assert (x[[0, 1]].sum().item(), x.new_tensor([5.0]).tolist()) == (2, [5])
        assert (traffic.reads.total(), traffic.uploads.total()) == (2, 2)
        for wrong in (lambda: x + torch.ones(3), x.double, x.numpy):
            with pytest.raises((RuntimeError, TypeError)):
                wrong()


def test_what_needs_float64_is_refused_where_there_is_none():
    x = photograph(1, 32, 32)
    with simulated(apple=True):
        for wrong in (x.double(), x * 1e20):
            with pytest.raises(statreg.InputError, match="float64"):
                statreg.synthesize(wrong, SMALL, device=DEVICE)


@pytest.mark.skipif(not hasattr(torch.backends, "fp32_precision"), reason="torch is before 2.9")
@pytest.mark.parametrize("asked", ["highest", "medium"])
def test_reduced_precision_is_off_inside_statistics_and_the_callers_setting_stays(
    asked, own_registry
):
    backends, seen = torch.backends, []
    settings = backends.cudnn.conv, backends.cuda.matmul, backends.mkldnn.matmul

    def state():
        return [own.fp32_precision for own in settings], torch.get_float32_matmul_precision()

    @statreg.register
    class Looking(statreg.Family):
        name = "test.looking"

        def count(self, shape):
            return 1

        def compute(self, image):
            seen.append(backends.mkldnn.matmul.fp32_precision)
            return image.mean((1, 2, 3))[:, None]

    torch.set_float32_matmul_precision(asked)
    try:
        before = state()
        statreg.compose({"terms": [{"family": "test.looking"}]}, x := photograph(1, 8, 8))(x)
        with precision_on("cuda"):
            assert state()[0][:2] == ["ieee", "ieee"]
            assert not backends.cuda.matmul.allow_tf32  # which raises if the settings disagree
        assert (state(), before[0][0]) == (before, "tf32")
        assert set(seen) == {"ieee"}
    finally:
        torch.set_float32_matmul_precision("highest")
