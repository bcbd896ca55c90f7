"""Steps and whole syntheses on a CUDA device, beside the plain baselines on the same one."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial

import torch

import statreg
from benchmarks import baselines, data
from benchmarks.rows import Rows

# (recipe, colours, its baseline)
_STEPS = [
    ("ps", 1, "portilla_simoncelli"),
    ("alpha_i", 1, "alpha_by_fft"),
    ("gram", 3, "gram_at_full_size"),
    ("gotex_patch", 3, "gotex_by_matrix"),
]
_BATCH = 32


def gpu(rounds: int) -> Rows:
    """On a GPU, at 256 px"""
    yield "Work", "ms", "Baseline ms", "Speed-up"
    if torch.cuda.is_available():
        yield torch.cuda.get_device_name(), "", "", ""
        yield from rows_on("cuda", 256, 48, 1000)


def rows_on(device: str, side: int, steps: int, many: int) -> Iterator[tuple[str, ...]]:
    """A step's time is what so many more of them add to a synthesis."""
    for recipe, colours, baseline in _STEPS:
        exemplar = statreg.load_image(data.speed_exemplar(colours))[..., :side, :side].to(device)
        theirs = _baseline_seconds(baseline, exemplar)
        # Whitening is measured once, and is no part of a step.
        own = {"extends": recipe, "solver": {"warm_up": 2 * steps + 1} if recipe == "ps" else {}}
        for count in (1, min(_BATCH, many)):
            make = partial(statreg.synthesize_seeds, exemplar, own, seeds=range(count))
            short, long = (_seconds(partial(make, steps=n), device) for n in (steps, 2 * steps))
            ours = (long - short) / steps / count
            title = f"A step of `{recipe}`" + f", for each image of {count}" * (count > 1)
            yield title, f"{1e3 * ours:.2f}", f"{1e3 * theirs:.1f}", f"{theirs / ours:.1f}×"
    twice = exemplar.repeat(1, 1, 2, 2)
    wholes = {
        f"{many:,} steps of `gram`": partial(statreg.synthesize, exemplar, "gram", steps=many),
        f"`default`, {2 * side} px": partial(statreg.synthesize, twice, steps=min(many, 150)),
    }
    for title, work in wholes.items():
        yield title, f"{1e3 * _seconds(work, device):,.0f}", "", ""
    measuring = statreg.compose({"terms": [{"family": "scattering.*"}]}, exemplar[:, :1])
    with torch.no_grad():
        batch = torch.rand(count := min(128, many), 1, side, side, device=device)
        each = _seconds(partial(measuring, batch), device) / count
    yield f"Measuring `scattering.*`, for each image of {count}", f"{1e3 * each:.2f}", "", ""
    with tempfile.TemporaryDirectory() as folder:
        keys = {"images": str(data.speed_exemplar(3)), "recipe": "gram", "conditions": "full"}
        keys |= {"seeds": many // 10 or 1, "steps": min(many, 300), "crop": side}
        started = time.perf_counter()
        statreg.study(keys, folder, device=device)
        title = f"A study of {keys['seeds']} `gram` jobs of {keys['steps']} steps"
        yield title, f"{1e3 * (time.perf_counter() - started):,.0f}", "", ""


def _baseline_seconds(name: str, exemplar: torch.Tensor) -> float:
    """Of a forward and a backward pass."""
    with exemplar.device:
        model, image = (
            getattr(baselines, name)(exemplar),
            torch.rand_like(exemplar).requires_grad_(),
        )
        model = model.to(exemplar.device) if isinstance(model, torch.nn.Module) else model
        target = 0 if name == "gotex_by_matrix" else model(exemplar)
        return _seconds(lambda: (model(image) - target).square().sum().backward(), exemplar.device)


def _seconds(work: Callable[[], object], device: str | torch.device) -> float:
    """The least of two runs, after one that loads."""
    times = []
    for _ in range(3):
        started = time.perf_counter()
        work()
        torch.zeros(1, device=device).item()  # It waits for the device.
        times.append(time.perf_counter() - started)
    return min(times[1:])
