"""A picture of every built-in recipe, for the manual's gallery."""

from functools import partial
from pathlib import Path

import torch
from PIL import Image

import statreg
from benchmarks import data
from statreg.recipe import load_recipe
from statreg.runtime import Failure, Workers

_SIDE = 128


def gallery(folder: Path) -> None:
    """It keeps those that are there."""
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("gravel", "tissue", "object", "hole"):
        _save(_exemplar(name).nan_to_num(0), folder / f"{name}.jpg")
    names = (row["name"] for row in statreg.registered().rows() if row["kind"] == "recipe")
    files = {name: folder / f"{name}.jpg" for name in names}
    tasks = (
        (name, partial(_draw, name, file)) for name, file in files.items() if not file.exists()
    )
    for name, outcome in Workers().run(tasks):
        if isinstance(outcome, Failure):
            raise RuntimeError(f"{name}: {outcome.cause}")


def _draw(name: str, file: Path) -> None:
    if name == "inpaint":
        _save(statreg.inpaint(_exemplar("hole")).image, file)
        return
    shown = {"texform": "object", "alpha_c": "tissue", "alpha_c_reduced": "tissue"}
    exemplar = _exemplar(shown.get(name, "gravel"))
    families = {term.family.name for term in load_recipe(name).terms(tuple(exemplar.shape[1:]))}
    smaller = [{"family": f, "params": {"network": "vgg16"}} for f in families if f[:4] == "vgg."]
    recipe = {"extends": name, "terms": smaller} if smaller else name
    _save(statreg.synthesize(exemplar, recipe).image, file)


def _exemplar(name: str) -> torch.Tensor:
    image = statreg.load_image(data.TISSUE if name == "tissue" else data.GRAVEL)
    image = image[..., :_SIDE, :_SIDE].contiguous()
    rows, columns = torch.meshgrid(*[torch.linspace(-1, 1, _SIDE)] * 2, indexing="ij")
    if name == "object":  # a star of five arms
        arms = 0.52 + 0.25 * torch.cos(5 * torch.atan2(columns, -rows))
        return torch.where(torch.hypot(rows, columns) < arms, 0.7 * image, 0.8)
    hole = (rows.abs() < 0.35) & (columns.abs() < 0.35) & (name == "hole")
    return image.masked_fill(hole, torch.nan)


def _save(image: torch.Tensor, file: Path) -> None:
    pixels = image[0].clamp(0, 1).mul(255).round().byte().permute(1, 2, 0).squeeze()
    Image.fromarray(pixels.numpy()).save(file, quality=92)
