"""Which part of an exemplar is used, and at what size."""

from dataclasses import dataclass
from typing import Any

from torch import Tensor
from torch.nn.functional import interpolate

from statreg.errors import InputError, whole_number

Crop = int | tuple[int, int] | tuple[int, int, int, int]
"""A side, (height, width), or (height, width, top, left)."""


@dataclass(frozen=True)
class Framing:
    """Cropped, then scaled down, then made grey. Sizes are (height, width)."""

    grey: bool = False
    crop: tuple[int, int] | None = None
    corner: tuple[int, int] | None = None
    """(top, left) of the crop, which is otherwise central."""
    longest: int | None = None
    """The longer side at most."""
    alpha: bool | None = None
    """Whether a file's last channel is transparency, or None to go by the file."""

    @classmethod
    def of(cls, grey: bool, crop: Crop | None, resize: int | None, alpha: bool | None) -> "Framing":
        """From the arguments of a public function."""
        longest = None if resize is None else whole_number("resize", resize, least=1)
        if crop is None:
            return cls(bool(grey), longest=longest, alpha=alpha)
        sides = crop if isinstance(crop, tuple | list) else (crop, crop)
        if len(sides) not in (2, 4):
            raise InputError(
                f"crop must be a side, (height, width) or (height, width, top, left), not {crop!r}."
            )
        height, width = (whole_number("a side of the crop", side, least=1) for side in sides[:2])
        corner = [whole_number("the crop's corner", place, least=0) for place in sides[2:]]
        return cls(
            bool(grey), (height, width), (corner[0], corner[1]) if corner else None, longest, alpha
        )

    @property
    def arguments(self) -> dict[str, Any]:
        """Those from which `of` makes it."""
        crop = (*self.crop, *self.corner) if self.crop and self.corner else self.crop
        return {"grey": self.grey, "crop": crop, "resize": self.longest, "alpha": self.alpha}

    def written(self) -> dict[str, Any]:
        """As plain data."""
        return {
            key: value for key, value in vars(self).items() if key != "alpha" or value is not None
        }

    def __call__(self, image: Tensor) -> Tensor:
        if self.crop:
            image = self._cropped(image, *self.crop)
        if self.longest and (factor := self.longest / max(image.shape[2:])) < 1:
            size = [max(round(side * factor), 1) for side in image.shape[2:]]
            # No weight is negative, but rounding could still leave the range or a constant.
            low, high = image.amin((2, 3), keepdim=True), image.amax((2, 3), keepdim=True)
            image = interpolate(image, size, mode="bilinear", antialias=True).clamp(low, high)
        return image.mean(1, keepdim=True) if self.grey else image.contiguous()

    def _cropped(self, image: Tensor, height: int, width: int) -> Tensor:
        rows, columns = image.shape[2:]
        top, left = self.corner or ((rows - height) // 2, (columns - width) // 2)
        if min(top, left) < 0 or top + height > rows or left + width > columns:
            place = f" at +{left}+{top}" if self.corner else ""
            raise InputError(
                f"a crop of {width}x{height}{place} does not fit into its {columns}x{rows} px. "
                "Ask for less."
            )
        return image[..., top : top + height, left : left + width]
