"""The command `demo`."""

from dataclasses import replace
from pathlib import Path

import torch

from statreg import files, samples
from statreg.attribution import Settings
from statreg.cli import attributing, display, jobs
from statreg.samples.generated import textures
from statreg.studies import load_study
from statreg.workers import Workers

_TEXTURES = 60
_STUDY = Path(samples.__file__).with_name("demo_study.yaml")


def synthesis(sample: Path, folder: Path, run: jobs.Run) -> None:
    exemplar = files.load_image(sample)
    image = jobs.synthesize([sample], folder / "synthesis.png", run).cpu()
    gap = torch.ones_like(exemplar[..., :8])
    files.save_image(exemplar, folder / "exemplar.png")
    files.save_image(torch.cat([exemplar, gap, image], dim=3), folder / "side_by_side.png")
    display.say(f"Open {folder / 'side_by_side.png'}: the photograph is left, its synthesis right.")


def attribution(folder: Path, seed: int, steps: int | None) -> None:
    """It all runs in this process, which has its kernels compiled by now."""
    dataset, ranking, here = folder / "textures", folder / "attribution", Workers(0)
    display.say(f"\nRanking the statistics of `gram` on {_TEXTURES} generated textures.")
    for name, pixels in textures(_TEXTURES):
        files.save_image(files.image_of(pixels, name).pixels, dataset / f"{name}.png")
    attributing.attribute_and_save(
        dataset, ranking, "gram", None, Settings(seed=seed, seeds=2), here
    )
    display.say("\nSynthesizing two photographs from all of them, and from a few.")
    attributing.prune(ranking, folder / "pruned.yaml", top="2000")
    plan = load_study(_STUDY, folder / "study", attribution=ranking)
    plan = replace(plan, seeds=[seed], steps=plan.steps if steps is None else steps)
    attributing.study(plan, folder / "study", here)
    display.say(f"\nThe whole report is {(folder / 'study' / attributing.REPORT).absolute()}")
