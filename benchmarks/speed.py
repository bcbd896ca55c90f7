"""Times and memory of evaluations and of whole commands, beside their targets."""

import json
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import statreg
from benchmarks import data
from benchmarks.race import race
from benchmarks.rows import Rows, verdict
from benchmarks.timing import UNIT, Work, time_command, time_in_turn

# (statreg, its baseline, the most time in Y, the most memory in GB)
SPEED = [
    (Work("alpha_i", 1), Work("alpha_by_fft", 1), 1.0, 1.0),
    (Work("alpha_c_reduced", 3), Work("alpha_by_fft", 3), 3.3, None),
    (Work("gram", 3), Work("gram_at_full_size", 3), 0.4, None),
    (Work("ps", 1), UNIT, 0.2, None),
    (Work("gotex_patch", 3), Work("gotex_by_matrix", 3), 4.0, 1.0),
]
# (a whole synthesis, the most time in Y)
PROJECTION = [(Work("ps_projection", 1, steps=50), 25), (Work("ps_projection", 3, steps=50), 64)]
LEAST_SPEED_UP = 8
MOST_GROWTH = 22
# (the least recall, the most time in Y, the most memory in GB)
ATTRIBUTION = 0.85, 1500, 4
ANALYSIS = 1.1  # GB


def _title(work: Work) -> str:
    return f"`{work.name}`, {'grey' if work.colours == 1 else 'colour'}"


def speed(rounds: int) -> Rows:
    """One evaluation at 256 px, each contender in its own process"""
    yield "Work", "ms", "Y", "GB", "Baseline ms", "Baseline GB", "Speed-up", "Target", ""
    time_in_turn([row[0] for row in SPEED], 1, shared=True)  # so that compiling counts in no row
    times = time_in_turn(list(dict.fromkeys(work for row in SPEED for work in row[:2])), rounds)
    unit = times[UNIT]
    yield (
        "Y: plenoptic",
        f"{unit.seconds * 1e3:.0f}",
        "1.00",
        f"{unit.peak_bytes / 1e9:.2f}",
        *[""] * 5,
    )
    for work, baseline, most, memory in SPEED:
        ours, theirs = times[work], times[baseline]
        yield (
            _title(work),
            f"{ours.seconds * 1e3:.0f}",
            f"{ours.seconds / unit.seconds:.2f}",
            f"{ours.peak_bytes / 1e9:.2f}",
            f"{theirs.seconds * 1e3:.0f}",
            f"{theirs.peak_bytes / 1e9:.2f}",
            f"{theirs.seconds / ours.seconds:.0f}×",
            f"≤ {most:g} Y" + (f", < {memory:g} GB" if memory else ""),
            verdict(
                ours.seconds <= most * unit.seconds, not memory or ours.peak_bytes < memory * 1e9
            ),
        )


def sampling(rounds: int) -> Rows:
    """ALPHA with `sampling: per_level`"""
    yield "Work", "`full`: ms", "GB", "`per_level`: ms", "GB", "Ratio", "Target", ""
    for work in (Work("alpha_i", 1), Work("alpha_i", 1, 512), Work("alpha_c_reduced", 3)):
        full, own = time_in_turn([work, replace(work, per_level=True)], rounds).values()
        cells = [
            cell
            for t in (full, own)
            for cell in (f"{t.seconds * 1e3:.0f}", f"{t.peak_bytes / 1e9:.2f}")
        ]
        ratio = own.seconds / full.seconds
        target = ("≤ 0.5", verdict(ratio <= 0.5)) if work == Work("alpha_i", 1) else ("", "")
        yield f"{_title(work)}, {work.side} px", *cells, f"{ratio:.2f}", *target


def shared(rounds: int) -> Rows:
    """The same, with all contenders in one process"""
    return _against_unit([(work, most) for work, _, most, _ in SPEED], rounds, shared=True)


def projection(rounds: int) -> Rows:
    """50 passes of the projection algorithm at 256 px, analysis included"""
    return _against_unit(PROJECTION, max(rounds // 2, 1), shared=False)


def _against_unit(limits: list[tuple[Work, float]], rounds: int, *, shared: bool) -> Rows:
    yield "Work", "ms", "Y", "Target", ""
    times = time_in_turn([UNIT, *(work for work, _ in limits)], rounds, shared=shared)
    yield "Y: plenoptic", f"{times[UNIT].seconds * 1e3:.0f}", "1.00", "", ""
    for work, most in limits:
        seconds = times[work].seconds
        ratio = seconds / times[UNIT].seconds
        yield (
            _title(work),
            f"{seconds * 1e3:.0f}",
            f"{ratio:.2f}",
            f"≤ {most:g} Y",
            verdict(ratio <= most),
        )


def metamer(rounds: int) -> Rows:
    """Synthesis to plenoptic's final loss"""
    yield (
        "Exemplar",
        "plenoptic: s",
        "Its loss",
        "`ps`: steps",
        "s",
        "plenoptic's loss",
        "Speed-up",
        "Target",
        "",
    )
    for path in data.race_exemplars():
        theirs, ours = race(path)
        speed_up = theirs.seconds / ours.seconds
        yield (
            path.stem,
            f"{theirs.seconds:.0f}",
            f"{theirs.loss:.1e}",
            str(ours.steps),
            f"{ours.seconds:.1f}",
            f"{ours.loss:.1e}",
            f"{speed_up:.1f}×",
            f"≥ {LEAST_SPEED_UP}×",
            verdict(ours.loss <= theirs.loss, speed_up >= LEAST_SPEED_UP),
        )


def transport(rounds: int) -> Rows:
    """Whole syntheses of `gotex_patch` at 256 px, set-up included"""
    yield "Exemplar", "ms an iteration", "Y", "Target", ""
    most = next(row[2] for row in SPEED if row[0].name == "gotex_patch")
    for path in data.transport_exemplars():
        unit, exemplar = time_in_turn([UNIT], rounds)[UNIT].seconds, statreg.load_image(path)
        statreg.synthesize(exemplar, "gotex_patch", steps=1)
        started = time.perf_counter()
        steps = statreg.synthesize(exemplar, "gotex_patch").steps
        each = (time.perf_counter() - started) / steps
        yield (
            path.stem,
            f"{each * 1e3:.0f}",
            f"{each / unit:.2f}",
            f"≤ {most:g} Y",
            verdict(each <= most * unit),
        )


def generator(rounds: int) -> Rows:
    """A generator against a synthesis, with `gotex_patch` in colour"""

    def timed(work: Callable[[], object]) -> str:
        started = time.perf_counter()
        work()
        return f"{time.perf_counter() - started:.3g}"

    exemplar = statreg.load_image(data.speed_exemplar(3))
    barely = statreg.train(exemplar, steps=1)  # Drawing takes as long, whatever the weights.
    barely.sample((512, 512))
    yield "Work", "Seconds"
    yield "300 steps of training", timed(lambda: statreg.train(exemplar, steps=300))
    yield "Drawing 512 px", timed(lambda: barely.sample((512, 512)))
    yield (
        "Synthesizing 512 px",
        timed(lambda: statreg.synthesize(exemplar, "gotex_patch", size=(512, 512))),
    )


def attribution(rounds: int) -> Rows:
    """`statreg attribute` with `gram`, from an empty cache to the report"""

    def command(images: Path, output: Path) -> list[str]:
        return [sys.executable, "-m", "statreg", "attribute", str(images), "-o", str(output)]

    yield "Images", "Recall@1", "Seconds", "Y", "GB", "Target", ""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        few = data.generated(folder / "images", 60)
        time_command(command(few, folder / "compiled"))
        before = time_in_turn([UNIT], rounds)[UNIT].seconds
        run = time_command(command(data.dtd() or few, folder / "timed"))
        unit = (before + time_in_turn([UNIT], rounds)[UNIT].seconds) / 2
        summary = json.loads((folder / "timed" / "summary.json").read_text("utf-8"))
    recall, (least, most, memory) = statistics.mean(summary["recall"]["trained"]), ATTRIBUTION
    held = recall >= least, run.seconds <= most * unit, run.peak_bytes < memory * 1e9
    target = f"≥ {least}, ≤ {most:,} Y, < {memory} GB", verdict(*held)
    yield (
        f"{summary['training_images'] + summary['held_out_images']:,}",
        f"{recall:.3f} among {summary['recall']['among']}",
        f"{run.seconds:.0f}",
        f"{run.seconds / unit:,.0f}",
        f"{run.peak_bytes / 1e9:.2f}",
        *(target if data.dtd() else ("", "")),
    )


def analysis(rounds: int) -> Rows:
    """`statreg analyze` with `gram`, on 400 colour images"""
    yield "Sizes", "Seconds", "ms a 256 px square", "GB", "Target", ""
    photograph = statreg.load_image(data.speed_exemplar(3)).repeat(1, 1, 2, 2)
    for sizes in (1, 150):
        widths = [256 + number % sizes for number in range(400)]
        with tempfile.TemporaryDirectory() as folder:
            for number, width in enumerate(widths):
                image = photograph.roll(number, 3)[..., :256, :width]
                statreg.save_image(image, f"{folder}/{number:03}.png")
            command = [sys.executable, "-m", "statreg", "analyze", "-r", "gram"]
            command += ["-o", f"{folder}/out.safetensors"]
            time_command([*command, f"{folder}/000.png", f"{folder}/001.png"])  # It compiles.
            run = time_command([*command, folder])
        target = f"≤ {ANALYSIS} GB", verdict(run.peak_bytes <= ANALYSIS * 1e9)
        yield (
            "All 256 px" if sizes == 1 else f"{sizes} widths from 256 px up",
            f"{run.seconds:.0f}",
            f"{1e3 * run.seconds / sum(widths) * 256:.0f}",
            f"{run.peak_bytes / 1e9:.2f}",
            *(target if sizes == 1 else ("", "")),
        )


def scaling(rounds: int) -> Rows:
    """One evaluation at 256, 512 and 1024 px"""
    yield "Work", "ms", "Growth", "GB", "Growth", "Target", ""
    for work, *_ in SPEED:
        works = [Work(work.name, work.colours, side) for side in (256, 512, 1024)]
        small, *_, large = timings = time_in_turn(works, max(rounds // 4, 1)).values()
        growth = large.seconds / small.seconds, large.peak_bytes / small.peak_bytes
        yield (
            _title(work),
            " / ".join(f"{timing.seconds * 1e3:.0f}" for timing in timings),
            f"{growth[0]:.1f}×",
            " / ".join(f"{timing.peak_bytes / 1e9:.2f}" for timing in timings),
            f"{growth[1]:.1f}×",
            f"≤ {MOST_GROWTH}×",
            verdict(max(growth) <= MOST_GROWTH),
        )
