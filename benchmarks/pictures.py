"""The pictures of the README and the docs, under the same names in `benchmark_output`."""

from functools import partial
from pathlib import Path

import torch
from matplotlib.figure import Figure

import statreg
from benchmarks import data, foveated, gallery, transfer, tutorials
from benchmarks.findings import GRAM_CURVE
from benchmarks.rows import Rows
from benchmarks.studies import Run, results_of, run_statreg
from statreg.images import Sample
from statreg.storage import drawn
from statreg.studies import summarize
from statreg.studies.report import quality


def pictures(rounds: int) -> Rows:
    """The pictures"""
    yield ("Written",)
    for name, draw in PICTURES.items():
        draw(data.OUTPUT / name)
        yield (str(data.OUTPUT / name),)


def _examples(path: Path) -> None:
    recipes = {name: name for name in ("default", "ps", "gram")}
    recipes["gram, 2,000 of 28,929"] = "gram_2000"
    samples = Sample.GRAVEL, Sample.TISSUE
    figure = Figure((2.6 * (len(recipes) + 1), 2.6 * len(samples) + 0.3), layout="constrained")
    for sample, row in zip(samples, figure.subplots(len(samples), len(recipes) + 1), strict=True):
        exemplar = statreg.load_image(sample.path).expand(1, 3, -1, -1)
        images = {title: statreg.synthesize(exemplar, r).image for title, r in recipes.items()}
        for axes, (title, image) in zip(
            row, {"photograph": exemplar, **images}.items(), strict=True
        ):
            axes.imshow(torch.clamp(image[0].permute(1, 2, 0), 0, 1))
            axes.set_title(title if sample == samples[0] else "", fontsize=14)
            axes.set_axis_off()
    figure.savefig(path, dpi=100, pil_kwargs={"quality": 92})


def _curve(run: Run, path: Path) -> None:
    full, *others = (row for row in summarize(results_of(run)) if row.metric == "moments")
    path.write_bytes(drawn(quality, others, full, format="png"))


def _interpolation(path: Path) -> None:
    ends, options = (Sample.GRAVEL.path, Sample.TISSUE.path), ("--frames", 7, "--size", "144x192")
    run_statreg("interpolate", *ends, *options, "-r", "ps_projection", "-o", path)


def _transport(path: Path) -> None:
    exemplar = statreg.load_image(Sample.GRAVEL.path)
    synthesis = statreg.synthesize(exemplar, "gotex_patch").image
    sample, gap = statreg.train(exemplar).sample((256, 512)), torch.ones(1, 1, 256, 8)
    statreg.save_image(torch.cat([exemplar, gap, synthesis, gap, sample], dim=3), path)


PICTURES = {
    "examples.jpg": _examples,
    "gram_pruning.png": partial(_curve, GRAM_CURVE),
    "transfer.jpg": transfer.rankings_picture,
    "best.jpg": transfer.best_picture,
    "overlap.png": transfer.overlap_picture,
    "interpolation.png": _interpolation,
    "transport.png": _transport,
    "metamer.jpg": foveated.metamer,
    "lesions.jpg": foveated.lesions,
    "inpainting.jpg": foveated.inpainting,
    "v2.jpg": tutorials.v2,
    "chimeras.jpg": tutorials.chimeras,
    "classes.jpg": tutorials.classes,
    "training.png": tutorials.training,
    "fields.png": tutorials.fields,
    "skew.jpg": tutorials.skew,
    "threshold.png": tutorials.threshold,
    "gallery": gallery.gallery,
}
