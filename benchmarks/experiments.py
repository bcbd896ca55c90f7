"""How exact stimuli, chimeras and spectral noise are."""

import torch

import statreg
from benchmarks import tutorials
from benchmarks.rows import Rows
from statreg.images import Sample

_APART = 0.2


def experiments(rounds: int) -> Rows:
    """Stimuli"""
    yield "What", "Measured", "Target", ""
    for what, value, most in (*_stimuli(), *_targets()):
        yield what, f"{value:.2g}", f"< {most:g}", "met" if value < most else "**missed**"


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
