"""A built-in class whose results change must raise its `revision`, or stored work would be mixed.

After raising one, delete its line from revisions.json and run this with STATREG_RECORD=1.
"""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import torch

import statreg
from networks import need_dino, need_download
from statreg.recipe import installed
from statreg.windows import Mask
from support import noise, photograph

pytestmark = pytest.mark.slow

FILE = Path(__file__).with_name("revisions.json")
STORED = Path(__file__).parents[2] / "stored" / "format1"
CLASSES = {
    f"{kind} {name}": getattr(installed(), catalogue)[name]
    for kind, catalogue in {
        "family": "families",
        **{kind: f"{kind}s" for kind in ("distance", "solver", "operator", "pooling", "score")},
    }.items()
    for name in getattr(installed(), catalogue).names()
} | {"measuring mask": Mask}
PARAMETERS = {
    "vgg": {"layers": ["conv1_1", "pool1"]},
    "inception": {"layers": ["Conv2d_3b_1x1"]},
    "timm": {"layers": ["act1", "layer2"]},
    "rf": {"filters": 4},
    "learned": {"layer": STORED / "attribution.safetensors"},
}
X = photograph(3, 48, 48, torch.float64)
Y = X.flip(2).roll(5, 3) + 0.02 * noise(*X.shape, dtype=X.dtype)


def results(kind, name, weights):
    if kind == "family":
        parameters = dict(PARAMETERS.get(group := name.split(".")[0], {}))
        if group in ("vgg", "inception", "timm"):
            parameters["weights"] = weights(group)
        family, x = statreg.family(name, **parameters), X[:, :1] if group == "learned" else X
        values = family.compute(x)
        return [*values] if isinstance(family, statreg.CloudFamily) else [values, family.scale(x)]
    if kind == "distance":
        family = "patch.pyramid" if CLASSES[f"{kind} {name}"].clouds else "gram.marginal"
        distance = {"name": name, **({"error": 0.5} if name == "apart" else {})}
        return [
            statreg.compose({"terms": [{"family": family, "distance": distance}]}, X).advance(Y)
        ]
    if kind in ("solver", "operator"):
        own = {"warm_up": 2, "probes": 8} if name == "whitened_lbfgs" else {}
        solver = {"name": name, **own} if kind == "solver" else {"finish_operators": [name]}
        terms = [{"family": ["ps.marginal", "ps.autocorrelation"], "params": {"scales": 2}}]
        recipe, steps = {"terms": terms, "solver": solver}, 4 * (kind == "solver")
        return [statreg.synthesize(X[:, :1], recipe, start=Y[:, :1], steps=steps).image]
    if kind == "pooling":
        np.save("windows.npy", Y[0].abs())
        own = {"file": {"path": "windows.npy"}, "log_polar": {"fovea": 8}}.get(name, {})
        pooled = statreg.pooled(statreg.family("gram.highpass"), statreg.pooling(name, **own))
        return [pooled.compute(X), pooled.scale(X)]
    if kind == "score":
        if name in ("dino", "moments"):
            need_dino() if name == "dino" else need_download("resnet50.a1_in1k")
        own = {"weights": weights("vgg")} if name == "vgg_loss" else {}
        y = torch.cat([Y, X], 3).float()
        return [torch.tensor(statreg.score(name, X.float(), y, **own))]
    recipes = "gram", {"extends": "gram", "pooling": {"name": "grid", "margin": 8}}
    mask = np.hypot(*(np.indices((48, 48)) - 20)) < 22
    return [t.values for one in recipes for t in statreg.compose(one, X[:, :1], mask=mask).targets]


def summary(parts):
    """The number of values, their norm, and their products with two fixed draws."""
    values = torch.cat([part.detach().double().flatten() for part in parts]).numpy()
    draws = np.random.RandomState(0).standard_normal((2, len(values)))
    return [len(values), *(float(f"{x:.7g}") for x in (np.linalg.norm(values), *draws @ values))]


@pytest.mark.parametrize("key", CLASSES)
def test_its_results_are_those_of_its_revision(key, weights, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    revision, (count, *figures) = CLASSES[key].revision, summary(results(*key.split(), weights))
    known = json.loads(FILE.read_text())
    if os.environ.get("STATREG_RECORD") and key not in known:
        known[key] = [revision, count, *figures]
        lines = (f'"{name}": {known[name]}' for name in sorted(known))
        FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    assert known[key][:2] == [revision, count]
    # Networks run in float32, or have weights that were made in it.
    assert figures == pytest.approx(known[key][2:], abs=2e-4 * figures[0])
