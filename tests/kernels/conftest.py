import os

import pytest


@pytest.fixture(autouse=True)
def threaded(request):
    """Each kernel has a serial and a threaded build. Most other tests take the first."""
    if "NUMBA_CPU_NAME" not in os.environ:  # For another processor, it is the quicker to compile.
        request.getfixturevalue("two_threads")
