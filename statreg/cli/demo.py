"""The command `demo`."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch

from statreg import samples
from statreg.cli import attributing, display, synthesizing
from statreg.images import image_of, load_image, save_image
from statreg.recipe import read_yaml
from statreg.report import REPORT
from statreg.samples import Sample
from statreg.samples.generated import textures

_TEXTURES = 60
_UNSEEN = 3
_PURSUIT: dict[str, Any] = {"pursuit": 1000, "pursuit_images": 2}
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


def synthesis(sample: Path, folder: Path, options: synthesizing.Options) -> None:
    exemplar = load_image(sample)
    image = synthesizing.synthesize([sample], folder / "synthesis.png", options).cpu()
    gap = torch.ones_like(exemplar[..., :8])
    save_image(exemplar, folder / "exemplar.png")
    save_image(torch.cat([exemplar, gap, image], dim=3), folder / "side_by_side.png")
    display.say(f"Open {folder / 'side_by_side.png'}: the photograph is left, its synthesis right.")


def attribution(folder: Path, seed: int, steps: int | None) -> None:
    """It all runs in this process, which has its kernels compiled by now."""
    dataset, ranking = folder / "textures", folder / "attribution"
    display.say(f"\nRanking the statistics of `gram` on {_TEXTURES} generated textures.")
    _generate(dataset, _TEXTURES, seed=0)
    attributing.attribute(dataset, ranking, "gram", seed=seed, seeds=2, **_PURSUIT)
    display.say("\nSynthesizing other textures from all of its statistics, and from a few.")
    attributing.prune(ranking, folder / "pruned.yaml", top=_PURSUIT["pursuit"], ranking="pursuit")
    _generate(unseen := folder / "unseen", _UNSEEN, seed=1)
    save_image(load_image(Sample.TISSUE.path), unseen / "tissue.png")
    keys = read_yaml(_STUDY) | {"seeds": [seed]} | ({} if steps is None else {"steps": steps})
    attributing.study(keys, folder / "study", images=unseen, attribution=ranking)
    display.say(f"\nThe whole report is {(folder / 'study' / REPORT).absolute()}")


def _generate(folder: Path, count: int, seed: int) -> None:
    for name, pixels in textures(count, seed):
        save_image(image_of(pixels, name).pixels, folder / f"{name}.png")
