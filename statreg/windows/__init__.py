"""Where statistics are taken: masks, poolings, and families measured in their windows."""

from statreg.windows.masks import Mask, masked
from statreg.windows.placement import MARGIN, Placement
from statreg.windows.pooled_family import Pooled, by_placement, pooled, values_in
from statreg.windows.poolings import LogPolar, Peripheral, UniformGrid, WindowFile
