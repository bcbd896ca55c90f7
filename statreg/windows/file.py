"""A user's own windows."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from statreg.errors import InputError, located
from statreg.images import load_image, weights_array
from statreg.protocol import Pooling, Windows
from statreg.transforms import Grid


@dataclass(frozen=True)
class WindowFile(Pooling):
    """Windows from a .npy array of (windows, height, width), or from the channels of an image."""

    name = "file"

    path: Path

    def windows(self, size: Grid) -> Tensor:
        weights = self._read()
        if weights.shape[1:] != tuple(size):
            raise InputError(
                f"{self.path} has windows of {weights.shape[2]}x{weights.shape[1]} px, but the "
                f"image is {size[1]}x{size[0]}. Give windows of its size."
            )
        return weights

    def _sparse_windows(self, size: Grid) -> Windows:
        weights = self.windows(size)
        with located(str(self.path)):
            return Windows(weights)

    def _read(self) -> Tensor:
        if self.path.suffix.lower() != ".npy" or not self.path.is_file():
            return load_image(self.path, alpha=False)[0]
        try:
            array = np.load(self.path, allow_pickle=False)
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"{self.path}: cannot be read ({error}). Save it again.") from None
        if getattr(array, "ndim", 0) not in (2, 3):
            raise InputError(f"{self.path} must hold one array of (windows, height, width).")
        weights = weights_array(array.reshape(-1, *array.shape[-2:]), str(self.path))
        return torch.from_numpy(weights).float()
