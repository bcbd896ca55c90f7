"""What must hold for all built-in families, under each parameter that changes their code path."""

from dataclasses import replace

import pytest
import torch

import statreg
from statreg.composer.checks import running
from statreg.composer.checks.running import verdicts
from support import OneDevice, noise, photograph, relative_error

pytestmark = pytest.mark.slow

VARIANTS = [
    ("alpha.i", {"boundary": "window", "J": 3}),
    ("alpha.i", {"wavelet": "bump", "J": 2, "L": 3}),
    ("alpha.i", {"sampling": "per_level", "J": 4, "L": 2}),
    ("alpha.c_reduced", {"wavelet": "simoncelli", "J": 2, "L": 6}),
    *(
        (f"alpha.{name}", {"boundary": "window", "J": 3})
        for name in ("mean", "lowpass", "highpass")
    ),
    ("wph.covariance", {"boundary": "window", "J": 2, "harmonics": [[0, 3], [1, 2]]}),
    ("gram.sub_Xmulti", {"boundary": "zero", "levels": 3}),
    ("gram.sub_Xri_eq", {"boundary": "zero", "levels": 3}),
    ("gram.pass_multi", {"sampling": "full", "levels": 3, "orientations": 5}),
    ("gram.pass_multi", {"sampling": "full", "boundary": "zero", "levels": 2}),
    ("patch.pyramid", {"scales": 1}),
    ("ps.autocorrelation", {"normalize": True, "width": 3}),
    ("ps.phase", {"normalize": True, "scales": 2, "orientations": 3}),
    ("ps.magnitude", {"covariance": [3, 1, 0, 1, 2, 0, 0, 0, 1], "scales": 1}),
]
# Networks are cut short, to keep float64 quick.
SHALLOW = {
    "vgg": {"layers": ["conv1_1", "pool1"]},
    "inception": {"layers": ["Conv2d_3b_1x1", "Mixed_5b"], "padding": "circular"},
    "timm": {"layers": ["act1", "layer2"]},
    "rf": {"filters": 4},
}
CASES = [(name, SHALLOW.get(name.split(".")[0], {})) for name in statreg.families()] + VARIANTS


@pytest.fixture(params=CASES, ids=[" ".join([n, *map(str, p.values())]) for n, p in CASES])
def family(request, weights):
    name, parameters = request.param
    if name == "learned.code":
        parameters = {"layer": request.getfixturevalue("ranked")}
    if (kind := name.split(".")[0]) in ("vgg", "inception", "timm"):
        parameters = {**parameters, "weights": weights(kind)}
    family = statreg.family(name, **parameters)
    return Flattened(family) if isinstance(family, statreg.CloudFamily) else family


class Flattened:
    """A cloud family, with its clouds' entries in one row."""

    def __init__(self, family):
        self.family, self.count = family, family.count

    def compute(self, x):
        return torch.cat([cloud.flatten(1) for cloud in self.family.compute(x)], dim=1)

    def scale(self, x):
        rows = zip(self.family.scale(x).T, self.family.clouds(x.shape[1:]), strict=True)
        return torch.cat([scale[:, None].expand(-1, n * d) for scale, (n, d) in rows], dim=1)

    def grad(self, x, cotangent):
        clouds = self.family.clouds(x.shape[1:])
        parts = zip(cotangent.split([n * d for n, d in clouds], dim=1), clouds, strict=True)
        return self.family.grad(x, tuple(part.unflatten(1, cloud) for part, cloud in parts))


def small(family):
    """With fewer levels, to keep float64 quick. The test of the compiled path takes them all."""
    most = {"J": 2, "L": 3, "levels": 2, "scales": 2, "width": 3}
    if getattr(family, "name", "").split(".")[0] not in ("alpha", "wph", "gram", "ps"):
        return family
    return replace(family, **{k: min(v, most[k]) for k, v in vars(family).items() if k in most})


def test_it_passes_every_check(family, monkeypatch):
    """But for two, which the tests below hold more strictly."""
    for check in ("precision", "device"):
        monkeypatch.delitem(running._OTHERS, check)
    family = small(family)
    results = verdicts(family.family if isinstance(family, Flattened) else family)
    others = [result for result in results if result.status != "passed"]
    notes = {result.check: result.message for result in others if result.status == "note"}
    assert len(notes) == len(others)
    assert notes.pop("traits", "it declares none.") == "it declares none."
    exact = not (isinstance(family, Flattened) or family.name in ("pixel.spectrum", "learned.code"))
    assert list(notes) == ([] if exact else ["pooling"])


@pytest.mark.parametrize("size", [(72, 72), (35, 67)])
def test_compiled_path_equals_the_float64_one(family, size):
    """The two sizes take other kernels. The image is the second of a batch."""
    if size == (72, 72) and hasattr(family, "J"):  # It has no grids to tell apart.
        size = 36, 36
    x = photograph(3, *size) + 0.01 * noise(1, 3, *size)
    pair, scale = torch.cat([5 * noise(*x.shape), x]), family.scale(x.double())
    assert (scale > 0).all()
    assert relative_error(family.scale(pair)[1:], family.scale(x)) < 1e-5
    assert ((family.compute(pair)[1:] - family.compute(x.double())) / scale).abs().max() < 1e-4
    cotangent = noise(*scale.shape, seed=1) / scale

    def agrees(x):
        single, double = family.grad(x, cotangent.float()), family.grad(x.double(), cotangent)
        return (single - double).norm() < 2e-3 * double.norm() + 1e-5

    # A coefficient within rounding of zero can fall on either side of the rectifier's kink. Which
    # does so depends on the processor, and on the image: a fault of the kernel would not.
    assert agrees(x) or all(agrees(x + 0.01 * noise(*x.shape, seed=seed)) for seed in (2, 3))
    if not isinstance(family, Flattened):
        assert family.count((3, 500, 301)) == family.count(x.shape) == scale.shape[1]


def test_no_tensor_is_tied_to_the_cpu(family):
    """Stricter than the check, which lets a family take its values to the CPU and back."""
    x, family = torch.empty(1, 3, 36, 70, device="meta"), small(family)
    with OneDevice():
        values = family.compute(x)
        assert values.is_meta
        assert family.scale(x).is_meta
        assert family.grad(x, torch.ones_like(values)).shape == x.shape
