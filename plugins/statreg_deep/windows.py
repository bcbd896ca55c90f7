"""Changing how a network's convolutions and poolings meet the image's edges.

Networks pad in modules and in plain function calls alike, so the calls themselves are intercepted.
The network stays as it is, and can be shared.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from statreg.transforms import wrap_pad

Pair = int | tuple[int, int]


class Windows(TorchFunctionMode):
    """While it is entered, padding is `circular`, and max pooling is `average` pooling."""

    def __init__(self, *, circular: bool, average: bool) -> None:
        super().__init__()
        self._circular, self._average = circular, average
        self._padded: Tensor | None = None
        self._replacements: dict[object, Any] = {functional.max_pool2d: self._max}
        if circular:
            self._replacements |= {
                functional.conv2d: self._convolve,
                functional.avg_pool2d: self._mean,
                functional.pad: self._pad,
            }

    def __torch_function__(
        self, function: Any, types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        return self._replacements.get(function, function)(*args, **(kwargs or {}))

    def _convolve(
        self,
        input: Tensor,
        weight: Tensor,
        bias: Tensor | None = None,
        stride: Pair = 1,
        padding: Pair | str = 0,
        dilation: Pair = 1,
        groups: int = 1,
    ) -> Tensor:
        rows, columns = (
            (k - 1) * d + 1 for k, d in zip(weight.shape[2:], _two(dilation), strict=True)
        )
        if padding == "same":
            planes = wrap_pad(input, *(((side - 1) // 2, side // 2) for side in (rows, columns)))
        else:
            given = 0 if isinstance(padding, str) else padding
            planes = self._wrapped(input, (rows, columns), stride, given)
        return functional.conv2d(planes, weight, bias, stride, 0, dilation, groups)

    def _max(
        self,
        input: Tensor,
        kernel_size: Pair,
        stride: Pair | None = None,
        padding: Pair = 0,
        dilation: Pair = 1,
        ceil_mode: bool = False,
        return_indices: bool = False,
    ) -> Tensor:
        if self._average:
            return self._mean(input, kernel_size, stride, padding, ceil_mode, False)
        if self._circular:
            input, padding = self._wrapped(input, kernel_size, stride or kernel_size, padding), 0
        return functional.max_pool2d(input, kernel_size, stride, padding, dilation, ceil_mode)

    def _mean(
        self,
        input: Tensor,
        kernel_size: Pair,
        stride: Pair | None = None,
        padding: Pair = 0,
        *options: Any,
        **named: Any,
    ) -> Tensor:
        if self._circular:
            input, padding = self._wrapped(input, kernel_size, stride or kernel_size, padding), 0
        return functional.avg_pool2d(input, kernel_size, stride, padding, *options, **named)

    def _pad(self, input: Tensor, pad: list[int], *options: Any, **named: Any) -> Tensor:
        if input.ndim != 4 or len(pad) != 4 or min(pad) < 0:
            return functional.pad(input, pad, *options, **named)
        self._padded = wrap_pad(input, (pad[2], pad[3]), (pad[0], pad[1]))
        return self._padded

    def _wrapped(self, planes: Tensor, window: Pair, stride: Pair, padding: Pair) -> Tensor:
        """Overlapping windows that had no padding at all get some, or they would miss the seam."""
        rows, columns = _two(padding)
        if not (rows or columns or planes is self._padded):
            pairs = zip(_two(window), _two(stride), strict=True)
            rows, columns = ((size - 1) // 2 if size > step else 0 for size, step in pairs)
        if not (rows + columns > 0 and rows <= planes.shape[2] and columns <= planes.shape[3]):
            return wrap_pad(planes, (rows, rows), (columns, columns))
        return _Wrapped.apply(planes, rows, columns)


class _Wrapped(torch.autograd.Function):
    """`wrap_pad`, once around. Autograd would add up a whole map of zeros for each margin."""

    generate_vmap_rule = True

    @staticmethod
    def forward(planes: Tensor, rows: int, columns: int) -> Tensor:
        return wrap_pad(planes, (rows, rows), (columns, columns))

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        ctx.margins = inputs[1:]

    @staticmethod
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor | None, ...]:
        for axis, margin in enumerate(ctx.margins, start=2):
            side = cotangent.shape[axis] - 2 * margin
            head, inside, tail = cotangent.split([margin, side, margin], axis)
            cotangent = inside.clone()
            cotangent.narrow(axis, side - margin, margin).add_(head)
            cotangent.narrow(axis, 0, margin).add_(tail)
        return cotangent, None, None


def _two(value: Pair) -> tuple[int, int]:
    return (value, value) if isinstance(value, int) else (value[0], value[-1])
