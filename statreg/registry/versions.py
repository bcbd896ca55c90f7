"""The software that a result was made with."""

import platform
import sys
from importlib.metadata import version

import torch

from statreg.registry.discovery import installed


def versions() -> dict[str, str]:
    """Of statreg, each plugin and the numerical libraries, and what else can change a last bit."""
    libraries = ["statreg", "torch", "numpy", "numba", *({"timm"} & sys.modules.keys())]
    return {
        **{name: version(name) for name in libraries},
        **installed().distributions,
        "python": platform.python_version(),
        "machine": f"{platform.system()} {platform.machine()} "
        f"{torch.backends.cpu.get_cpu_capability()}",
        "threads": str(torch.get_num_threads()),
    }
