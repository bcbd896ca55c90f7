"""The command `demo`."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import torch

from statreg import files, samples
from statreg.attribution import Settings
from statreg.cli import attributing, display, jobs
from statreg.ranking import REPORT
from statreg.samples import Sample
from statreg.samples.generated import textures
from statreg.studies import load_study
from statreg.workers import Workers

_TEXTURES = 120
_UNSEEN = 4
_STUDY = Path(samples.__file__).with_name("demo_study.yaml")


@contextmanager
def umap_compiling() -> Iterator[None]:
    """umap's first import compiles for most of a minute. Another core can do that meanwhile."""
    command = [sys.executable, "-P", "-c", "import umap"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        except BaseException:
            process.kill()
            raise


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
    _generate(dataset, _TEXTURES, seed=0)
    settings = Settings(seed=seed, seeds=2)
    attributing.attribute_and_save(dataset, ranking, "gram", None, settings, here)
    display.say("\nSynthesizing other textures from all of its statistics, and from a few.")
    attributing.prune(ranking, folder / "pruned.yaml", top="2000")
    _generate(unseen := folder / "unseen", _UNSEEN, seed=1)
    files.save_image(files.load_image(Sample.TISSUE.path), unseen / "tissue.png")
    plan = load_study(_STUDY, folder / "study", [str(unseen)], ranking)
    plan = replace(plan, seeds=[seed], steps=plan.steps if steps is None else steps)
    attributing.study(plan, folder / "study", here)
    display.say(f"\nThe whole report is {(folder / 'study' / REPORT).absolute()}")


def _generate(folder: Path, count: int, seed: int) -> None:
    for name, pixels in textures(count, seed):
        files.save_image(files.image_of(pixels, name).pixels, folder / f"{name}.png")
