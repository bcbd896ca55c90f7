"""The picture of the README."""

import torch
from matplotlib.figure import Figure

import statreg
from benchmarks import data
from benchmarks.findings import ranking_of
from benchmarks.rows import Rows
from statreg.samples import Sample


def picture(rounds: int) -> Rows:
    """The README's picture"""
    recipes = {name: name for name in ("default", "ps", "gram")}
    recipes["gram, 2,000 of 28,929"] = statreg.prune(ranking_of("gram"), 2000)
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
    figure.savefig(path := data.OUTPUT / "examples.jpg", dpi=100, pil_kwargs={"quality": 92})
    yield ("Written",)
    yield (str(path),)
