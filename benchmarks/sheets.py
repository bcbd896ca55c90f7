"""Rows of titled images, as one picture."""

from pathlib import Path

import torch
from matplotlib.figure import Figure


def save_sheet(rows: list[dict[str, torch.Tensor]], path: Path) -> None:
    side = next(iter(rows[0].values())).shape[3] / 100
    figure = Figure((side * len(rows[0]) + 0.3, (side + 0.45) * len(rows)), layout="constrained")
    cells = figure.subplots(len(rows), len(rows[0]), squeeze=False).flat
    for axes, (title, image) in zip(
        cells, (own for row in rows for own in row.items()), strict=True
    ):
        axes.imshow(image[0].expand(3, -1, -1).permute(1, 2, 0).clamp(0, 1))
        axes.set_title(title, fontsize=14)
        axes.set_axis_off()
    figure.savefig(path, dpi=100, pil_kwargs={"quality": 88})
