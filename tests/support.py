"""Checks and data that many tests use."""

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import statreg
from statreg.samples import Sample


def photograph(colours, height, width, dtype=torch.float32):
    """A crop of a shipped photograph: gravel in grey, or tissue in colour."""
    sample = Sample.GRAVEL if colours == 1 else Sample.TISSUE
    return statreg.load_image(sample.path)[..., :height, :width].to(dtype).contiguous()


def noise(*shape, dtype=torch.float32, seed=0):
    return torch.randn(shape, dtype=dtype, generator=torch.Generator().manual_seed(seed))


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
        return operation(*args, **(kwargs or {}))


def central_difference(function, point, direction, step):
    return (function(point + step * direction) - function(point - step * direction)) / (2 * step)
