"""The command `demo`."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import torch

from statreg.attribution import attribution_folder
from statreg.cli import attributing, display, studying, synthesizing
from statreg.images import Sample, load_image, opened, save_image, textures
from statreg.recipe import claim_recipe, read_yaml
from statreg.storage import REPORT, ResultFolder, Writer
from statreg.studies import study_folder

_TEXTURES = 60
_UNSEEN = 3
_PURSUED = "1000"  # entries
_STUDY = Sample.GRAVEL.path.with_name("demo_study.yaml")
_PICTURES = "exemplar.png", "side_by_side.png"
_DATA = "textures/*.png", "unseen/*.png"


def demo(sample: str, folder: Path, options: synthesizing.Options, attribution: bool) -> None:
    writer = Writer(overwrite=options.overwrite)
    own = ResultFolder(folder, "demo", [*_PICTURES, *_DATA * attribution], writer)
    if attribution:
        attribution_folder(folder / "attribution", writer).check()
        claim_recipe(writer, folder / "pruned.yaml")
        study_folder(folder / "study", writer).check()
    with own.claimed():
        with _umap_compiling() if attribution else nullcontext():
            _synthesis(Sample(sample).path, own, options)
        if attribution:
            _attribution(own, options)


@contextmanager
def _umap_compiling() -> Iterator[None]:
    """umap's first import compiles for most of a minute. Another core can do that meanwhile."""
    command = [sys.executable, "-P", "-c", "import umap"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        except BaseException:
            process.kill()
            raise


def _synthesis(sample: Path, own: ResultFolder, options: synthesizing.Options) -> None:
    exemplar, (alone, pair) = load_image(sample), (own.path / name for name in _PICTURES)
    image = synthesizing.synthesize([sample], own.path / "synthesis.png", options).cpu()
    with own.writing():
        save_image(exemplar, alone)
        save_image(torch.cat([exemplar, torch.ones_like(exemplar[..., :8]), image], dim=3), pair)
    display.say(f"Open {pair}: the photograph is left, its synthesis right.")


def _attribution(own: ResultFolder, options: synthesizing.Options) -> None:
    """It all runs in this process, which has its kernels compiled by now."""
    dataset, unseen, ranking, study = (
        own.path / name for name in ("textures", "unseen", "attribution", "study")
    )
    seed, steps, overwrite = options.seed, options.steps, options.overwrite
    with own.writing():
        _generate(dataset, _TEXTURES, seed=0)
        _generate(unseen, _UNSEEN, seed=1)
        save_image(load_image(Sample.TISSUE.path), unseen / "tissue.png")
    display.say(f"\nRanking the statistics of `gram` on {_TEXTURES} generated textures.")
    here: dict[str, Any] = {"workers": 0, "device": options.device, "overwrite": overwrite}
    attributing.attribute(
        dataset, ranking, pursuit=_PURSUED, pursuit_images=2, seed=seed, seeds=2, **here
    )
    display.say("\nSynthesizing other textures from all of its statistics, and from a few.")
    attributing.prune(
        ranking, own.path / "pruned.yaml", _PURSUED, ranking="pursuit", overwrite=overwrite
    )
    keys = read_yaml(_STUDY) | {"seeds": [seed]} | ({} if steps is None else {"steps": steps})
    studying.study(keys, study, [str(unseen)], ranking, **here)
    display.say(f"\nThe whole report is {(study / REPORT).absolute()}")


def _generate(folder: Path, count: int, seed: int) -> None:
    for name, pixels in textures(count, seed):
        save_image(opened(pixels, name).pixels, folder / f"{name}.png")
