import pytest
import torch

from statreg.kernels import argsort
from support import noise


@pytest.mark.parametrize("shape", [(7,), (512,), (2, 3, 1001)])
def test_the_order_is_that_of_a_stable_sort(shape):
    values = noise(*shape) * (20 * noise(*shape, seed=1)).exp()
    values[..., ::3] = values[..., :1]
    values[..., 1], values[..., 2], values[..., 4] = torch.inf, -torch.inf, 0
    assert torch.equal(argsort(values), values.argsort(dim=-1, stable=True))
