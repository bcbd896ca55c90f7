import pytest
import torch


@pytest.fixture(autouse=True)
def two_threads():
    """The other tests run each kernel on one."""
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    yield
    torch.set_num_threads(before)
