"""A plugin registry of texture statistics, and texture synthesis from any mix of them.

The names in `__init__.pyi` are the public API. They load on first use, so that the command line
starts without torch.
"""

from importlib.metadata import version

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = version("statreg")
