"""Arrays as NumPy, MATLAB and astronomers store them."""

import io
from collections.abc import Mapping
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np

from statreg.errors import InputError
from statreg.images.arrays import Decoded, Gaps, Samples, channels_last, check_shape

_NUMBERS = {
    "double",
    "single",
    "logical",
    *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)),
}
"""MATLAB's classes."""


def read_npy(stream: BinaryIO) -> Decoded:
    layout = np.lib.format
    early = layout.read_magic(stream) == (1, 0)
    shape, *_ = (layout.read_array_header_1_0 if early else layout.read_array_header_2_0)(stream)
    check_shape(shape)
    stream.seek(0)
    return Decoded(channels_last(np.load(stream, allow_pickle=False)))


def read_mat(stream: BinaryIO) -> Decoded:
    """The one variable that is an image. As in MATLAB, a third axis is its channels."""
    from scipy.io import loadmat, whosmat

    variables = {name: (shape, kind) for name, shape, kind in whosmat(stream)}
    name = _sole_image(variables)
    stream.seek(0)
    # With `mat_dtype`, doubles that were packed as small integers are doubles again.
    stored, typed = (
        loadmat(stream, variable_names=[name], mat_dtype=m)[name] for m in (False, True)
    )
    return Decoded(stored if np.iscomplexobj(stored) else typed)


def read_hdf5_mat(stream: BinaryIO) -> Decoded:
    """MATLAB's version 7.3, whose axes are stored in reverse."""
    h5py = _optional("h5py", "a MATLAB 7.3 file", " Or in MATLAB, save it with -v7.")
    with h5py.File(stream) as file:
        variables = {
            name: (item.shape[::-1], bytes(item.attrs.get("MATLAB_class", b"")).decode())
            for name, item in file.items()
            if isinstance(item, h5py.Dataset)
        }
        samples = file[name := _sole_image(variables)][()].T
    return Decoded(samples != 0 if variables[name][1] == "logical" else samples)


def _sole_image(variables: Mapping[str, tuple[tuple[int, ...], str]]) -> str:
    names = [
        name
        for name, (shape, kind) in variables.items()
        if kind in _NUMBERS and len(shape) > 1 and min(shape[:2]) > 1
    ]
    if len(names) != 1:
        found = f"{len(names)} matrices ({', '.join(names[:8])})" if names else "no numeric matrix"
        raise InputError(
            f"holds {found}. Save the image alone, as with save('one.mat', 'NAME') in MATLAB."
        )
    check_shape(variables[names[0]][0])
    return names[0]


def write_mat(stream: BinaryIO, samples: Samples) -> None:
    from scipy.io import savemat

    savemat(file := io.BytesIO(), {"image": samples})
    # Its header has the time of day, and a seed should fix the whole file.
    stream.write(b"MATLAB 5.0 MAT-file, written by statreg".ljust(116) + file.getvalue()[116:])


def read_fits(stream: BinaryIO) -> Decoded:
    """With astropy's values and its order of rows. The planes of a cube are its channels."""
    content = stream.read()
    with fits_library().open(io.BytesIO(content), memmap=False) as units:
        images = [unit for unit in units if unit.is_image and len(unit.shape) > 1]
        if not images:
            raise InputError("this FITS file holds no image. Give one that does.")
        check_shape(images[0].shape[::-1])
        header = images[0].header.copy()
        samples = np.array(images[0].data)
    gaps = None
    if "BLANK" in header and samples.dtype.kind in "iu":  # Among floats they are NaN by now.
        missing = samples == header["BLANK"] + int(header.get("BZERO", 0))
        gaps = Gaps(missing.reshape(-1, *samples.shape[-2:]).any(0), "BLANK")
    while samples.ndim > 2 and len(samples) == 1:
        samples = samples[0]
    samples = np.moveaxis(samples, 0, -1) if samples.ndim == 3 else samples
    return Decoded(samples, alpha=False, frames=len(images), gaps=gaps)


def write_fits(stream: BinaryIO, samples: Samples) -> None:
    planes = np.moveaxis(samples, -1, 0) if samples.ndim == 3 else samples
    fits_library().PrimaryHDU(np.array(planes, order="C")).writeto(file := io.BytesIO())
    stream.write(file.getvalue())


def fits_library() -> Any:
    return _optional("astropy.io.fits", "FITS")


def _optional(module: str, purpose: str, other_way: str = "") -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}. Install that, or statreg with its extra: "
            f"pip install '.[formats]'.{other_way}"
        ) from None
