"""Trained generators, as safetensors. See docs/files.md."""

import json
from dataclasses import asdict
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Annotated, Literal

import safetensors.torch
import torch
from pydantic import BaseModel, Field

from statreg.errors import InputError
from statreg.files.stored import Kind
from statreg.files.writing import atomically, check_suffix
from statreg.generator import Generator, Origin

GENERATOR_SUFFIXES = (".safetensors",)


class _Header(BaseModel):
    format: Literal["generator"]
    widths: list[Annotated[int, Field(ge=1, le=1024)]] = Field(min_length=1, max_length=10)
    origin: Origin


_KIND = Kind("generator", 1, _Header, "Give a .safetensors file from `statreg train`.")


def save_generator(generator: Generator, path: str | PathLike[str]) -> None:
    """Write it to a .safetensors file."""
    check_suffix(Path(path), GENERATOR_SUFFIXES)
    header = {
        "format": _KIND.name,
        "version": _KIND.version,
        "statreg": version("statreg"),
        "widths": generator.widths,
        "origin": asdict(generator.origin),
    }
    tensors = {
        key: value.cpu().contiguous().clone() for key, value in generator.state_dict().items()
    }
    with atomically(Path(path)) as stream:
        stream.write(safetensors.torch.save(tensors, {"statreg": json.dumps(header)}))


def load_generator(path: str | PathLike[str]) -> Generator:
    """A generator that `statreg train` or `save_generator` wrote, on the CPU."""
    with _KIND.reading(Path(path)), safetensors.safe_open(path, "pt") as file:
        header = _KIND.parse((file.metadata() or {})["statreg"])
        keys = file.keys()
        tensors = {key: file.get_tensor(key) for key in keys}
        if any(tensor.isnan().any() for tensor in tensors.values()):
            raise InputError(f"its weights hold NaN. {_KIND.repair}")
        generator = Generator(header.widths, header.origin).to(tensors["mean"].dtype)
        generator.load_state_dict(tensors)
    return generator.eval().to(memory_format=torch.channels_last)
