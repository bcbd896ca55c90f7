"""Arrays as NumPy and MATLAB store them."""

import io
from collections.abc import Mapping
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np

from statreg.errors import InputError, unknown_name
from statreg.images.arrays import Arrangement, Decoded, Samples, axes_of, channels_last, check_shape
from statreg.images.parts import Part

_NUMBERS = {
    "double",
    "single",
    "logical",
    *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)),
}
"""MATLAB's classes."""


def read_npy(stream: BinaryIO, part: Part) -> Decoded:
    """Its planes are its channels: the first axis, if it has four or either end could be those."""
    layout = np.lib.format
    early = layout.read_magic(stream) == (1, 0)
    shape, *_ = (layout.read_array_header_1_0 if early else layout.read_array_header_2_0)(stream)
    check_shape(shape)
    stream.seek(0)
    array = np.load(stream, allow_pickle=False)
    if part.plane is not None:
        ends_in_channels = array.ndim == 3 and (array.shape[2] <= 4 or len(array) == array.shape[1])
        planes = (
            np.moveaxis(array, -1, 0) if ends_in_channels else array[(None,) * (3 - array.ndim)]
        )
        array = planes[part.among(len(planes))]
    return Decoded(channels_last(array), layout=Arrangement(axes=axes_of(array)))


def read_mat(stream: BinaryIO, part: Part) -> Decoded:
    """The one variable that is an image. As in MATLAB, a third axis is its channels."""
    from scipy.io import loadmat, whosmat

    variables = {name: (shape, kind) for name, shape, kind in whosmat(stream)}
    name = _image_among(variables, part)
    stream.seek(0)
    # With `mat_dtype`, doubles that were packed as small integers are doubles again.
    stored, typed = (
        loadmat(stream, variable_names=[name], mat_dtype=m)[name] for m in (False, True)
    )
    return _of_matlab(stored if np.iscomplexobj(stored) else typed, name, part)


def read_hdf5_mat(stream: BinaryIO, part: Part) -> Decoded:
    """MATLAB's version 7.3, whose axes are stored in reverse."""
    h5py = optional("h5py", "a MATLAB 7.3 file", " Or in MATLAB, save it with -v7.")
    with h5py.File(stream) as file:
        variables = {
            name: (item.shape[::-1], bytes(item.attrs.get("MATLAB_class", b"")).decode())
            for name, item in file.items()
            if isinstance(item, h5py.Dataset)
        }
        samples = file[name := _image_among(variables, part)][()].T
    return _of_matlab(samples != 0 if variables[name][1] == "logical" else samples, name, part)


def _of_matlab(samples: Samples, name: str, part: Part) -> Decoded:
    """Its planes lie along its last axis."""
    if part.plane is not None:
        samples = (planes := np.atleast_3d(samples))[..., part.among(planes.shape[-1])]
    return Decoded(samples, layout=Arrangement(variable=name))


def _image_among(variables: Mapping[str, tuple[tuple[int, ...], str]], part: Part) -> str:
    names = [
        name
        for name, (shape, kind) in variables.items()
        if kind in _NUMBERS and len(shape) > 1 and min(shape[:2]) > 1
    ]
    if not names:
        raise InputError("holds no numeric matrix. Give a file that does.")
    if part.variable is not None and part.variable not in names:
        raise unknown_name("matrix", part.variable, names)
    if len(names := [name for name in names if part.variable in (None, name)]) > 1:
        raise InputError(
            f"holds {len(names)} matrices ({', '.join(names[:8])}). Name one, as in "
            f"{part.file.name}#variable={names[0]}."
        )
    check_shape(variables[names[0]][0])
    return names[0]


def write_mat(stream: BinaryIO, samples: Samples, variable: str) -> None:
    from scipy.io import savemat

    savemat(file := io.BytesIO(), {variable or "image": samples})
    # Its header has the time of day, and a seed should fix the whole file.
    stream.write(b"MATLAB 5.0 MAT-file, written by statreg".ljust(116) + file.getvalue()[116:])


def optional(module: str, purpose: str, other_way: str = "") -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}. Install that, or statreg with its extra: "
            f"pip install '.[formats]'.{other_way}"
        ) from None
