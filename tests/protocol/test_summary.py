import numpy as np
import pytest
import torch
from scipy.stats import norm

import statreg
from statreg.protocol import Summary
from support import central_difference, noise, photograph

PIXELS = {"size": 1, "scales": 1}
RECIPE = {"terms": [{"family": "patch.pyramid", "params": {"scales": 2}, "summary": True}]}


def test_a_gaussian_cloud_has_its_closed_form():
    family = Summary(statreg.family("patch.pyramid", **PIXELS))
    values = family.compute(0.5 + 2 * noise(1, 3, 400, 400, dtype=torch.float64))[0].numpy()
    part = family.labels((3, 400, 400)).columns["summary"]
    eighths = -8 * np.diff(norm.pdf(norm.ppf(np.linspace(0, 1, 9))))
    assert values[part == "mean"] == pytest.approx([0.5] * 3, abs=0.03)
    assert values[part == "deviation"] == pytest.approx([2] * 3, abs=0.03)
    assert values[part == "histogram"] == pytest.approx(np.tile(2 * eighths, 32), abs=0.03)


def test_its_length_is_fixed_and_its_gradient_right():
    family, x = Summary(statreg.family("patch.pyramid")), noise(1, 3, 33, 40, dtype=torch.float64)
    assert family.count((3, 33, 40)) == family.count((3, 300, 200)) == 4 * (2 * 48 + 32 * 8)
    cotangent, direction = noise(1, 1408, dtype=x.dtype), noise(*x.shape, dtype=x.dtype, seed=2)
    slope = central_difference(lambda y: (family.compute(y) * cotangent).sum(), x, direction, 1e-9)
    assert slope == pytest.approx((family.grad(x, cotangent) * direction).sum().item(), rel=1e-4)
    assert family.grad(0 * x, cotangent).isfinite().all()


def test_a_summary_can_be_saved_and_mixed(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "r.yaml").write_text(str(RECIPE))
    statreg.save_image(x := photograph(3, 40, 40), "x.png")
    run("analyze x.png -r r.yaml -o x.safetensors")
    (saved,), y = statreg.load_statistics("x.safetensors"), x.flip(2)
    expected = statreg.compose(RECIPE, x)(y).item()
    assert expected > 0
    assert statreg.compose(saved.recipe, [saved, x])(y).item() == pytest.approx(expected, rel=1e-4)
