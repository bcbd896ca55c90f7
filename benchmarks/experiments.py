"""How exact stimuli, chimeras and spectral noise are, and how often `compare` is wrong."""

import numpy as np
import torch

import statreg
from benchmarks import data, tutorials
from benchmarks.rows import Rows
from statreg.samples import Sample

_APART = 0.2
_NOISES = 20


def experiments(rounds: int) -> Rows:
    """Stimuli and comparisons"""
    yield "What", "Measured", "Target", ""
    for what, value, most in (*_stimuli(), *_targets()):
        yield what, f"{value:.2g}", f"< {most:g}", "met" if value < most else "**missed**"
    samples = [sample.path for sample in (Sample.GRASS, Sample.BRICK)]
    names = ["reptil_skin.pgm", "honeycomb.png", "flowers.png", "bricks.png"]
    files = [*samples, *(folder / name for name in names if (folder := data.textures()))]
    halves = [statreg.load_image(file).mean(1, keepdim=True).chunk(2, 3) for file in files]
    noises = torch.rand(_NOISES, 2, 1, 1, 256, 256, generator=torch.Generator().manual_seed(1))
    for recipe in ("gram", "ps"):
        for name, pairs in {"white noises": noises, "halves of a photograph": halves}.items():
            found = [statreg.compare(a, b, recipe) for a, b in pairs]
            share = np.mean([own["flagged"][np.isfinite(own["p"])].mean() for own in found])
            said = sum(own.summary["differs"][own.summary["by"] == "family"].any() for own in found)
            figures = f"{share:.1%} flagged; a family differs in {said} of {len(found)}"
            yield f"`compare -r {recipe}` of two {name}", figures, "about 5%", ""


def _stimuli() -> list[tuple[str, float, float]]:
    images = torch.cat(
        [statreg.load_image(row["file"]) for row in tutorials.v2_manifest()]
    ).double()
    means = images.mean((1, 2, 3))
    figures = {"mean": means, "contrast": images.std((1, 2, 3)) / means}
    return [
        (
            f"The V2 set's files: largest over least {name}, less 1",
            float(x.max() / x.min() - 1),
            0.005,
        )
        for name, x in figures.items()
    ]


def _targets() -> list[tuple[str, float, float]]:
    x, other, colour = (
        statreg.load_image(sample.path) for sample in (Sample.GRAVEL, Sample.BRICK, Sample.TISSUE)
    )
    mixes = [{"family": "ps.*", "mix": [1, 0]}, {"family": "ps.phase", "mix": [0, 1]}]
    chimera = statreg.synthesize([x, other], {"extends": "ps", "terms": mixes}).image
    first, second = (statreg.compose("ps", own).errors(chimera) for own in (x, other))
    phase = second.pop("ps.phase") / first.pop("ps.phase")
    others = max(first[name] / second[name] for name in first)

    apart = {"family": "ps.magnitude", "distance": {"name": "apart", "error": _APART}}
    errors = statreg.synthesize(x, {"extends": "ps", "terms": [apart]}).errors
    miss = abs(errors.pop("ps.magnitude") / _APART - 1)

    noise = statreg.synthesize(colour, "spectral_noise").image
    own, due = (torch.fft.fft2(z - z.mean((2, 3), True)).abs() for z in (noise, colour))
    return [
        ("A chimera's `ps.phase`: error against the brick over that against the gravel", phase, 1),
        ("Its other families: the largest such ratio, the other way round", others, 1),
        (f"`ps.magnitude` held apart at {_APART}: relative miss", miss, 0.1),
        ("The largest other error, over that", max(errors.values()) / _APART, 0.25),
        (
            "`spectral_noise` in colour: relative error of the spectrum",
            float((own - due).norm() / due.norm()),
            1e-5,
        ),
    ]
