"""From each version of a stored file to the next. Nothing else knows an older one."""

import csv
import glob
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from statreg.storage.folders import file_digest

Header = dict[str, Any]

_FORMER_DEFAULT = Path(__file__).with_name("default_1.yaml")
_FORMER_PATCHES = [None, None, 8, 8, 6, 6, 6, 11, 9, 7, 7, 5, 3]  # of its stages
_SECOND_DEFAULTS = {n: Path(__file__).with_name(f"{n}_2.yaml") for n in ("default", "default_deep")}
_SECOND_PATCHES = [7, 7, 6, 12, 9, 8, 16, 12, 8, 5]  # of their operators
_WRITTEN_TOGETHER = -10, 2  # seconds from the date of a record to those of its files
_HARMLESS_CLIPPING = 1e-3  # of an image's values
_TABLE, _PAGE, _FIGURE = b",format_version", b'content="statreg ', b"A report of statreg"
_STUDY = {
    **dict.fromkeys(("results.csv", "summary.csv", "family_errors.csv", "manifest.csv"), _TABLE),
    "stimuli/stimuli.statreg.json": b'"format": "stimuli"',
}
_COMMANDS: dict[str, dict[str, bytes]] = {
    "contribution": {"contribution.csv": _TABLE, **_STUDY},
    "study": _STUDY,
    "compare": {
        **dict.fromkeys(("comparison.csv", "comparison_summary.csv"), _TABLE),
        "comparison.csv.statreg.json": b'"format": "record"',
    },
    "attribute": {
        "attribution.safetensors": b'"statreg":',
        "summary.json": b'"attribution summary"',
        **{f"{name}.csv": _TABLE for name in ("families", "entries", "images", "classes")},
        "confusion.csv": _TABLE,
    },
    "demo": {
        "synthesis.png.statreg.json": b'"format": "record"',
        **dict.fromkeys(("exemplar.png", "side_by_side.png"), b"PNG"),
        **dict.fromkeys(("textures/*.png", "unseen/*.png"), b"PNG"),
    },
}
"""{command: {a file that it wrote: a mark in that}}. The first file shows which command it was."""


def with_margins(data: Any, path: Path) -> Any:
    """1 → 2. A pooling that named no margin had none."""
    if isinstance(data, list):
        return [with_margins(item, path) for item in data]
    if not isinstance(data, dict):
        return data
    data = {key: with_margins(value, path) for key, value in data.items()}
    if "family" in data and isinstance(pooling := data.get("pooling"), dict) and pooling:
        data["pooling"] = {**pooling, "margin": pooling.get("margin", 0)}
    return data


def recipe_2(data: Any) -> Any:
    """A recipe, a study or a condition could name `default_1`, which was built in."""
    if isinstance(data, list | tuple):
        return [recipe_2(item) for item in data]
    if not isinstance(data, Mapping):
        return str(_FORMER_DEFAULT) if isinstance(data, str) and data == "default_1" else data
    return {
        k: recipe_2(v) if k in ("extends", "recipe", "conditions") else v for k, v in data.items()
    }


def checkpoint_3(header: Header, path: Path) -> Header:
    """What a run did not use was left out. The oldest took no patches from a mix, and others had
    a `default` that is gone: they go on under the solver that they really had.
    """
    run, stages = header["run"], header["run"]["recipe"]["solver"].get("stages", [])
    is_oldest, patches = "code" not in run, [stage["patches"] for stage in stages]
    unpatched = is_oldest and len(run["exemplars"]) > 1 and any(patches) and "start" in run
    for stage in stages if unpatched else []:
        stage |= {"patches": None, "strength": 1.0}
    run.pop("copying_in_mix", None)
    header["run"] = {"code": {}, **run}
    sides = [one.get("side") for stage in stages for one in stage.get("operators", [])]
    header["own_solver"] = unpatched or patches == _FORMER_PATCHES or sides == _SECOND_PATCHES
    if "best" in (state := dict((header["state"] or {}).get("items", []))):
        record = {"gain": 1.0, **dict(state["record"]["items"])}
        state |= {
            "record": _items(record),
            "taken": _items(dict(enumerate(state.get("taken", [])))),
        }
        absent = {"stage": 0, "gained": "stage" in state, "ending": None}
        absent |= dict.fromkeys(("inapplicable", "other_scales"), _items({}))
        header["state"] = _items(absent | state)
    return header


def _items(mapping: Mapping[Any, Any]) -> Any:
    """As a checkpoint's state holds a dict."""
    return {"items": [list(pair) for pair in mapping.items()]}


def statistics_3(header: Header, path: Path) -> Header:
    """What was plain for every image was left out."""
    count = len(header.get("images", []))
    absent = {"depths": [8] * count, "encodings": [{}] * count, "periodic": False}
    return absent | {"framing": {}, "code": {}} | header


def former_recipes(jobs: Path) -> dict[str, Path]:
    """Those that have changed since a study began, if its oldest jobs show that.

    It goes on under them, and so keeps its jobs.
    """
    former: dict[str, Path] = {}
    for file in jobs.glob("*.json"):
        with suppress(OSError, ValueError, LookupError, TypeError):
            job = json.loads(file.read_bytes())
            if job["version"] == 1 and "clipped" not in job:
                return {"default": _FORMER_DEFAULT}
            former = _SECOND_DEFAULTS if job["version"] == 1 else former
    return former


def record_2(header: Header, path: Path) -> Header:
    """It had no digests. Its files are those that are named as its result, and as old as it."""
    result = Path(path.name.removesuffix(".statreg.json"))
    earliest, latest = _WRITTEN_TOGETHER
    files = {
        file.name: file_digest(file)
        for file in path.parent.iterdir()
        if file.name.startswith(f"{result.stem}.") and file != path and file.is_file()
        if earliest < file.stat().st_mtime - path.stat().st_mtime < latest
    }
    return {**with_margins(header, path), "files": files}


def job_2(header: Header, path: Path) -> Header:
    """Runs that failed were stored too, at first, and images were clipped to fit their file."""
    excused = "the step limit was reached", "the exemplar is constant"
    reason = header["reason"]
    failed = "not finite" in reason or not (header["steps"] or reason in excused)
    fault = f"it stopped because {reason}" * (failed and header.get("code") is None)
    if (header.get("clipped") or 0) > _HARMLESS_CLIPPING:
        fault = f"{header['clipped']:.1%} of its values are clipped"
    return {**with_margins(header, path), "code": header.get("code") or {}, "fault": fault}


def stimuli_2(header: Header, path: Path) -> Header:
    """Values were taken for light."""
    return header | {"display": "linear"}


def unlisted_results(folder: Path) -> tuple[str, list[Path]]:
    """The command that wrote a folder before folders listed their files; and those files."""
    for command, marks in _COMMANDS.items():
        first, mark = next(iter(marks.items()))
        if _bears(folder / first, mark):
            marks = {**marks, "report.html": _PAGE, "report_figures/*.svg": _FIGURE}
            marks |= dict.fromkeys(map(glob.escape, _listed_stimuli(folder)), b"PNG")
            found = (
                f for name, mark in marks.items() for f in folder.glob(name) if _bears(f, mark)
            )
            return command, list(found)
    return "", []


def _listed_stimuli(folder: Path) -> list[str]:
    if not _bears(manifest := folder / "manifest.csv", _TABLE):
        return []
    with manifest.open(encoding="utf-8", errors="replace", newline="") as text:
        files = [row.get("file") or "" for row in csv.DictReader(text)]
    return [file for file in files if file.startswith("stimuli/") and ".." not in Path(file).parts]


def is_unrecorded_history(path: Path) -> bool:
    """A history had no record."""
    recorded = path.with_name(f"{path.name}.statreg.json").exists()
    return not recorded and _bears(path, _TABLE) and _bears(path, b"step,loss,")


def _bears(path: Path, mark: bytes) -> bool:
    """A table's mark ends its first line."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        start = stream.read(1 << 16)
    return start.partition(b"\r\n")[0].endswith(mark) if mark == _TABLE else mark in start
