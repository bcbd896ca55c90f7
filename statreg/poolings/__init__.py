"""The core's poolings: rules that lay windows over an image."""

from statreg.poolings.file import WindowFile
from statreg.poolings.grid import UniformGrid
from statreg.poolings.log_polar import LogPolar

__all__ = ["LogPolar", "UniformGrid", "WindowFile"]
