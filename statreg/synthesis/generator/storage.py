"""Trained generators, as safetensors. See docs/files.md."""

from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Annotated, Literal

import torch
from pydantic import BaseModel, Field

from statreg.errors import InputError
from statreg.storage import Kind, check_suffix, upgrades
from statreg.synthesis.generator.network import Generator, Origin

GENERATOR_SUFFIXES = (".safetensors",)


class _Header(BaseModel):
    format: Literal["generator"]
    widths: list[Annotated[int, Field(ge=1, le=1024)]] = Field(min_length=1, max_length=10)
    origin: Origin


GENERATOR = Kind(
    "generator",
    2,
    _Header,
    "Give a .safetensors file from `statreg train`.",
    [upgrades.with_margins],
)


def save_generator(generator: Generator, path: str | PathLike[str]) -> None:
    """Write a trained generator to a file, whole or not at all.

    Args:
        generator: From `train`.
        path: A .safetensors file.

    Raises:
        InputError: The extension is another, or the file cannot be written.
    """
    check_suffix(Path(path), GENERATOR_SUFFIXES)
    header = {"widths": generator.widths, "origin": asdict(generator.origin)}
    arrays = {key: value.cpu().numpy() for key, value in generator.state_dict().items()}
    GENERATOR.save(Path(path), header, arrays)


def load_generator(path: str | PathLike[str]) -> Generator:
    """Read a generator that `statreg train` or `save_generator` wrote.

    Args:
        path: Its .safetensors file.

    Returns:
        The generator, on the CPU.

    Raises:
        InputError: The file is missing, damaged, of another kind or of a newer format.
    """
    with GENERATOR.reading(Path(path)):
        header, arrays = GENERATOR.load(Path(path))
        tensors = {key: torch.from_numpy(array) for key, array in arrays.items()}
        if any(tensor.isnan().any() for tensor in tensors.values()):
            raise InputError(f"its weights hold NaN. {GENERATOR.repair}")
        generator = Generator(header.widths, header.origin).to(tensors["mean"].dtype)
        generator.load_state_dict(tensors)
    return generator.eval().to(memory_format=torch.channels_last)
