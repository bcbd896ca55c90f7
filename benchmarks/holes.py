"""Filling holes in scenes and uneven textures, beside the release that STATREG_BASELINE holds."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import interpolate

import statreg
from benchmarks import data
from benchmarks.rows import Rows
from benchmarks.sheets import save_sheet

_SIDE, _AROUND = 64, 24  # pixels, of a hole and of the rim that is scored with it
_FOLDER = data.OUTPUT / "holes"


def holes(rounds: int) -> Rows:
    """Holes of 64 px"""
    yield "Fill", "`dino`", "Holes in which it is the nearer", "Seconds for each"
    if (baseline := os.environ.get("STATREG_BASELINE")) and not (_FOLDER / "baseline").exists():
        code = "import statreg, sys; sys.path.insert(0, '.'); from benchmarks import holes; "
        environment = {**os.environ, "PYTHONPATH": f"{baseline}{os.pathsep}{baseline}/plugins"}
        command = [sys.executable, "-P", "-c", code + "holes.fill('baseline')"]
        subprocess.run(command, env=environment, check=True)
    seconds, cases = fill("statreg"), _cases()
    names = [name for name in ("statreg", "baseline") if (_FOLDER / name).exists()]
    fills = {
        n: [statreg.load_image(_FOLDER / n / f"{k}.png") for k in range(len(cases))] for n in names
    }
    regions = {
        n: [_region(y, hole) for y, (_, hole) in zip(own, cases, strict=True)]
        for n, own in fills.items()
    }
    true = [_region(*case) for case in cases]
    scores = np.array(
        [
            [statreg.score("dino", *pair) for pair in zip(true, regions[n], strict=True)]
            for n in names
        ]
    )
    for number, name in enumerate(names):
        wins = f"{(scores.argmin(0) == number).sum()} of {len(cases)}"
        yield name, f"{scores[number].mean():.3f}", wins, "" if number else f"{seconds:.1f}"
    sheet = [
        {name: own[k] for name, own in {"true": true, **regions}.items()} for k in range(len(cases))
    ]
    save_sheet(sheet, Path(_FOLDER, "all.jpg"))


def fill(name: str) -> float:
    """Into a folder of that name. Gives the median time."""
    times = []
    for number, (image, hole) in enumerate(_cases()):
        started = time.perf_counter()
        filled = statreg.inpaint(image.masked_fill(hole, 0), hole).image
        times.append(time.perf_counter() - started)
        statreg.save_image(filled, _FOLDER / name / f"{number}.png")
    return float(np.median(times))


def _cases() -> list[tuple[Tensor, Tensor]]:
    """Four holes in a scene, and one in each of 16 photographs. Nothing was tuned on them."""
    from sklearn.datasets import load_sample_image

    flower = torch.tensor(load_sample_image("flower.jpg")).permute(2, 0, 1)[None] / 255
    scene = interpolate(flower, (256, 384), mode="bicubic", antialias=True).clamp(0, 1)
    images = [scene] * 4 + [statreg.load_image(f) for f in data.dtd_part(held_out=True, each=2)]
    draws, cases = np.random.default_rng(0), []
    for image in images:
        hole = torch.zeros(image.shape[2:], dtype=torch.bool)
        top, left = (draws.integers(_AROUND, side - _SIDE - _AROUND) for side in hole.shape)
        hole[top : top + _SIDE, left : left + _SIDE] = True
        cases.append((image, hole))
    return cases


def _region(image: Tensor, hole: Tensor) -> Tensor:
    top, left = (hole.nonzero()[0] - _AROUND).tolist()
    return image[..., top : top + _SIDE + 2 * _AROUND, left : left + _SIDE + 2 * _AROUND]
