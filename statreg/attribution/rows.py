"""A table of images by crops by inputs that stays on disk."""

from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np
import torch
from torch import Tensor

_BATCH = 16  # images


class Rows:
    """It is read and not mapped, so that its pages never count as this process's memory."""

    def __init__(self, file: BinaryIO, crops: int, inputs: int) -> None:
        self._file, self.crops, self.inputs = file, crops, inputs
        self.offset = torch.zeros(inputs, dtype=torch.float32)
        self.gain = torch.ones(inputs, dtype=torch.float32)
        """What is read is (stored − offset) · gain."""

    def append(self, row: Tensor) -> None:
        self._file.write(row.float().contiguous().numpy().data)

    def read(self, images: Sequence[int]) -> Tensor:
        """(images, crops, inputs)"""
        rows = np.empty((len(images), self.crops, self.inputs), np.float32)
        for row, image in zip(rows, images, strict=True):
            self._file.seek(image * row.nbytes)
            self._file.readinto(row.data)  # type: ignore[attr-defined]
        return torch.from_numpy(rows).sub_(self.offset).mul_(self.gain)

    def batches(self, images: Sequence[int]) -> Iterator[Tensor]:
        return (self.read(images[at : at + _BATCH]) for at in range(0, len(images), _BATCH))
