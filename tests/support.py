"""Checks and data that many tests use."""

import csv
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import statreg
from statreg.attribution.pipeline import rank_statistics
from statreg.attribution.results import Settings
from statreg.images import Sample
from statreg.runtime import Workers


def photograph(colours, height, width, dtype=torch.float32):
    """A crop of a shipped photograph: gravel in grey, or tissue in colour."""
    sample = Sample.GRAVEL if colours == 1 else Sample.TISSUE
    return statreg.load_image(sample.path)[..., :height, :width].to(dtype).contiguous()


def noise(*shape, dtype=torch.float32, seed=0):
    return torch.randn(shape, dtype=dtype, generator=torch.Generator().manual_seed(seed))


def mostly_exhaustive(cases, usual):
    """As parameters, of which only `make exhaustive` runs those that are not `usual`."""
    return [c if c in usual else pytest.param(c, marks=pytest.mark.exhaustive) for c in cases]


def lighter(recipe):
    """A built-in recipe, less what costs far more than a small image's own pixels."""
    terms = [{"family": "rf.gram", "params": {"filters": 4}}] * (recipe == "rf")
    pooling = {"margin": 4} if recipe.startswith(("foveated", "texform")) else {}
    return {"extends": recipe, "terms": terms, "pooling": pooling}


def write_textures(folder, count, colours=3, side=48):
    """Noisy gratings, each of its own direction, period, contrast and tint."""
    rows, columns = np.indices((side, side))
    for number in range(count):
        draws = np.random.default_rng(number)
        down, across = draws.uniform(-1.5, 1.5, 2)
        contrast, tint = draws.uniform([[0.03], [0.35]], [[0.2], [0.65]], (2, colours))[
            ..., None, None
        ]
        wave = np.sin(down * rows + across * columns)
        pixels = tint + contrast * wave + draws.normal(0, 0.04, (colours, side, side))
        statreg.save_image(torch.tensor(pixels[None]), Path(folder, f"{number:02}.png"))


def without_umap():
    """It compiles for seconds in every process. The commands' own tests run the real one."""
    return mock.patch("statreg.attribution.embedding._umap", lambda d, _: np.float32(d[:, :2]))


def quick_attribution(folder, recipe, workers=0, tally=lambda *_: None, **settings):
    settings = Settings(**{"crop": 32, "dimensions": 8, "epochs": 4, "seeds": 1, **settings})
    with without_umap():
        return rank_statistics(
            folder, recipe, folder.parent / "cache", settings, Workers(workers), tally
        )


def read_table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def relative_error(actual, expected):
    """The largest difference, over the largest expected value."""
    actual, expected = torch.as_tensor(actual).detach(), torch.as_tensor(expected).detach()
    assert actual.shape == expected.shape
    return ((actual - expected).abs().max() / expected.abs().max()).item()


def assert_twins(fast, plain, *inputs):
    """The compiled float32 path gives the values and gradients of its twin in float64.

    1e-5 of the largest value is about a hundred float32 roundings.
    """

    def run(function, tensors):
        leaves = [tensor.clone().requires_grad_() for tensor in tensors]
        out = function(*leaves)
        single = torch.complex64 if out.is_complex() else torch.float32
        cotangent = noise(*out.shape, dtype=single, seed=1).to(out.dtype)
        return out, *torch.autograd.grad(out, leaves, cotangent)

    doubled = [t.to(torch.complex128 if t.is_complex() else torch.float64) for t in inputs]
    for actual, expected in zip(run(fast, inputs), run(plain, doubled), strict=True):
        assert actual.dtype in (torch.float32, torch.complex64)
        assert relative_error(actual, expected) < 1e-5


class OneDevice(TorchDispatchMode):
    """Fails where an operation mixes devices as a GPU would refuse and the meta device does not."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        # Copies cross devices, and indexing moves a CPU index by itself.
        if operation.__name__.split(".")[0] not in ("copy_", "index", "index_put", "index_put_"):
            tensors = [a for a in tree_leaves((args, kwargs)) if isinstance(a, torch.Tensor)]
            assert len({tensor.device for tensor in tensors if tensor.ndim}) <= 1, operation
        if operation is torch.ops.aten._conj.default and isinstance(args[0], complex):
            return torch.tensor(args[0].conjugate())  # torch 2.4 gives a mode the bare number.
        return operation(*args, **(kwargs or {}))


def central_difference(function, point, direction, step):
    return (function(point + step * direction) - function(point - step * direction)) / (2 * step)
