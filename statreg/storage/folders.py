"""The files of a data set."""

import hashlib
import logging
import os
from collections.abc import Iterable
from pathlib import Path

from statreg.errors import InputError

_log = logging.getLogger(__name__)

COPIES = "exemplar_copies"
JOBS, SYNTHESES, STIMULI = "jobs", "syntheses", "stimuli"
"""The folders within that of a study."""
STIMULI_RECORD = "stimuli.statreg.json"
FIGURES = "report_figures"
"""The folder beside a report."""
STUDY_LEFT_OUT = "left out the syntheses of the study there. To use them, name their folder."
_CLUTTER = ("thumbs.db", "desktop.ini", "__macosx")


def files_under(folder: Path, without: Iterable[Path] = ()) -> list[Path]:
    """At any depth, sorted, but for hidden ones, a study's own, and those `without`."""
    if not folder.is_dir():
        cause = "this is a file" if folder.exists() else "no such folder"
        raise InputError(f"{folder}: {cause}. Give a folder of images.")
    seen, found = {path.resolve() for path in without}, []
    for root, folders, names in os.walk(folder, followlinks=True):
        if (real := Path(root).resolve()) in seen:  # or a link that leads in a circle
            folders.clear()
            continue
        seen.add(real)
        if is_study(Path(root)) and real / SYNTHESES not in seen:
            _log.warning("%s: %s", root, STUDY_LEFT_OUT)
            folders[:] = [name for name in folders if name not in (JOBS, SYNTHESES, COPIES)]
        folders[:] = sorted(n for n in folders if _is_wanted(n) and not is_stimuli(Path(root, n)))
        found += [Path(root, name) for name in filter(_is_wanted, names)]
    return sorted(path for path in found if path.is_file() and path.resolve() not in seen)


def is_study(folder: Path) -> bool:
    return (folder / JOBS).is_dir() and (folder / SYNTHESES).is_dir()


def check_study(folder: Path) -> None:
    if not is_study(folder):
        raise InputError(f"{folder}: this is no folder that `study` wrote. Give its output.")


def is_stimuli(folder: Path) -> bool:
    """Whether a study made it. A copy that lies elsewhere is a folder of images like any other."""
    return folder.name == STIMULI and (folder / STIMULI_RECORD).exists() and is_study(folder.parent)


def _is_wanted(name: str) -> bool:
    return not name.startswith(".") and name.lower() not in (*_CLUTTER, FIGURES)


def file_digest(path: Path) -> str:
    """Of the content."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a readable file.") from None


def content_digests(path: Path) -> list[str]:
    """Of what a parameter names: a file, or the .safetensors files that lie in a folder."""
    return [file_digest(f) for f in [path, *sorted(path.glob("*.safetensors"))] if f.is_file()]
