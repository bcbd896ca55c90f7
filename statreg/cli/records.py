"""What a command leaves beside its output: a checkpoint while it runs, and then a record."""

import os
import shlex
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from statreg.cli import display
from statreg.images import Framing, file_of
from statreg.runtime import Checkpoint
from statreg.storage import check_output, discard, file_digest, public_name, save_record
from statreg.synthesis import checkpoint_path


@contextmanager
def checkpoint_beside(
    output: Path, inputs: Sequence[Path], resume: bool, every: float | None, runs: int = 0
) -> Iterator[Checkpoint]:
    """It is removed only once the work inside, the saving too, is done."""
    path = output.with_name(f"{output.name}.checkpoint.safetensors")
    files = [checkpoint_path(path, number) for number in range(runs)] or [path]
    for file in files:
        check_output(file, [file.suffix], inputs)
    try:
        yield Checkpoint(path, resume, every)
    except KeyboardInterrupt:
        if written := [file for file in files if file.exists()]:
            display.say(f"To go on from {written[-1]}, run the same command with --resume.")
        raise
    for file in files:
        discard(file)


def record(
    files: Sequence[Path], inputs: Iterable[Path], words: list[Any], made: Mapping[str, Any]
) -> None:
    """`words` are a command that makes the files again, from the same working folder."""
    digests = {public_name(f): file_digest(f) for f in map(file_of, inputs) if f.is_file()}
    quoted = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    again = quoted(["statreg", *map(str, words)])
    save_record(files, {"again": again, "inputs": digests, **made})


def argument(path: Path | str) -> str:
    """Its public name, such that it is not taken for an option."""
    name = public_name(path)
    return f".{os.sep}{name}" if name.startswith("-") else name


def flags(**options: object) -> list[str]:
    """Without those that are None or False. A (height, width) becomes WxH. A path is public."""
    words = []
    for name, value in options.items():
        if isinstance(value, tuple):
            value = f"{value[1]}x{value[0]}"
        elif isinstance(value, Path | str):
            value = public_name(value)
        if value is not None and value is not False:
            words += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
    return words


def framing_flags(framing: Framing) -> list[str]:
    crop = framing.crop and f"{framing.crop[1]}x{framing.crop[0]}"
    corner = f"+{framing.corner[1]}+{framing.corner[0]}" if framing.corner else ""
    alpha = {"alpha": framing.alpha, "no_alpha": framing.alpha is False}
    return flags(grey=framing.grey, crop=crop and crop + corner, resize=framing.longest, **alpha)
