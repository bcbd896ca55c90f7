import os

import pytest
import torch


@pytest.fixture(autouse=True)
def two_threads():
    """Each kernel has a serial and a threaded build. The other tests take the first."""
    before = torch.get_num_threads()
    # So does the run for another processor, since it is the quicker to compile.
    torch.set_num_threads(1 if "NUMBA_CPU_NAME" in os.environ else 2)
    yield
    torch.set_num_threads(before)
