"""Pooled statistics: their speed, and the pictures of metamers and of filled holes."""

from pathlib import Path

import torch

import statreg
from benchmarks import data
from benchmarks.rows import Rows, verdict
from benchmarks.sheets import save_sheet
from benchmarks.studies import run_statreg
from benchmarks.timing import UNIT, Timing, Work, time_in_turn
from statreg.images import Sample
from statreg.recipe import load_recipe

# (colours, the most time in Y, the most memory in GB)
EVALUATIONS = [(1, 2, 1.5), (3, 7, 2)]
METAMER = 700  # Y
MOST_GROWTH = 1.5
LESION = Path(__file__).parents[1] / "examples" / "lesion.yaml"


def foveated(rounds: int) -> Rows:
    """`foveated` at 512 px"""
    yield "Work", "ms", "Y", "GB", "Dense: ms", "Dense: GB", "Target", ""
    ours = {colours: Work("foveated", colours, 512) for colours in (1, 3)}
    dense = {colours: Work("foveated_dense", colours, 512) for colours in (1, 3)}
    finer = Work("foveated", 1, 512, scaling=0.25)
    time_in_turn([*ours.values()], 1, shared=True)  # so that compiling counts in no row
    times = time_in_turn([UNIT, *ours.values(), finer], rounds)
    whole = Work("foveated", 1, 512, steps=load_recipe("foveated").settings.steps)
    times |= time_in_turn([*dense.values(), whole], max(rounds // 6, 1))

    def cells(own: Timing) -> list[str]:
        seconds, size = own.seconds, own.peak_bytes / 1e9
        return [f"{seconds * 1e3:,.0f}", f"{seconds / times[UNIT].seconds:.2f}", f"{size:.2f}"]

    yield "Y: plenoptic", *cells(times[UNIT]), *[""] * 4
    for colours, most, memory in EVALUATIONS:
        own = times[ours[colours]]
        held = own.seconds <= most * times[UNIT].seconds, own.peak_bytes < memory * 1e9
        title = f"One evaluation, {'grey' if colours == 1 else 'colour'}"
        baseline = cells(times[dense[colours]])[::2]
        yield title, *cells(own), *baseline, f"≤ {most} Y, < {memory} GB", verdict(*held)
    growth = [
        a / b for a, b in zip(*(vars(times[w]).values() for w in (finer, ours[1])), strict=True)
    ]
    title = "Grey at scaling 0.25: {:.2f}× the time, {:.2f}× the memory".format(*growth)
    yield (
        title,
        *cells(times[finer]),
        "",
        "",
        f"≤ {MOST_GROWTH}×",
        verdict(max(growth) <= MOST_GROWTH),
    )
    held = times[whole].seconds <= METAMER * times[UNIT].seconds
    yield "A whole metamer, grey", *cells(times[whole]), "", "", f"≤ {METAMER} Y", verdict(held)


def metamer(path: Path) -> None:
    images = {"photograph": statreg.load_image(data.scene(3))}
    images["pooling windows"] = statreg.draw_windows(images["photograph"])
    save_sheet([{**images, "metamer": _metamer("colour")}], path)


def lesions(path: Path) -> None:
    first = {"photograph": statreg.load_image(data.scene(1))}
    first["scaling 0.25"] = _metamer("fine", "--grey", "--scaling", 0.25)
    first["scaling 0.5"] = _metamer("grey", "--grey")
    second = {"another seed": _metamer("seed", "--grey", "--seed", 1)}
    second["foveated_gram"] = _metamer("gram", "--grey", recipe="foveated_gram")
    second["lesioned"] = _metamer("lesion", "--grey", recipe=LESION)
    save_sheet([first, second], path)


def inpainting(path: Path) -> None:
    hole, row = torch.zeros(256, 256, dtype=torch.bool), {}
    hole[96:160, 96:160] = True
    for sample in (Sample.GRAVEL, Sample.TISSUE):
        image = statreg.load_image(sample.path).masked_fill(hole, 1)
        row |= {sample.value: image, f"{sample.value}, filled": statreg.inpaint(image, hole).image}
    save_sheet([row], path)


def _metamer(name: str, *options: object, recipe: object = "foveated") -> torch.Tensor:
    if not (file := data.OUTPUT / "metamers" / f"{name}.png").exists():
        run_statreg("synthesize", data.scene(3), "-r", recipe, *options, "-o", file)
    return statreg.load_image(file)
