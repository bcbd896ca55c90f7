"""The tutorials' pictures, made by the files and the code that their pages show."""

import csv
import re
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure

import statreg
from benchmarks import data
from benchmarks.observers import Simulation
from benchmarks.sheets import save_sheet
from benchmarks.studies import run_statreg
from statreg.images import Sample
from statreg.studies.experiments.analysis import Analysis
from statreg.studies.experiments.answers import Answer, Shown
from statreg.studies.experiments.report import psychometric_functions

ROOT = Path(__file__).parents[1]
_TEXTURES = Sample.GRAVEL, Sample.TISSUE


def v2_manifest() -> list[dict[str, str]]:
    """With each `file` as a path from here."""
    folder = _with_textures("v2")
    study = ROOT / "examples" / "studies" / "v2.yaml"
    run_statreg("study", study, "--images", folder / "textures", "-o", folder / "out")
    return _manifest(folder / "out")


def v2(path: Path) -> None:
    save_sheet(_by_exemplar(v2_manifest()), path)


def chimeras(path: Path) -> None:
    folder = _with_textures("lesions")
    shutil.copy(Sample.BRICK.path, folder / "partner.png")
    (folder / "lesions.yaml").write_text(_block("lesions.md", "yaml"))
    run_statreg("study", folder / "lesions.yaml", "-o", folder / "out")
    save_sheet(_by_exemplar(_manifest(folder / "out")), path)


def threshold(path: Path) -> None:
    """A trial as the page lays it out, and the answers of simulated observers."""
    folder = data.OUTPUT / "threshold"
    (folder / "textures").mkdir(parents=True, exist_ok=True)
    for sample in Sample:
        shutil.copy(sample.path, folder / "textures")
    (folder / "threshold.yaml").write_text(_block("experiments.md", "yaml"))
    run_statreg("study", folder / "threshold.yaml", "-o", folder / "series")
    trials = statreg.experiment(folder / "series", folder / "task").rows()
    random, answers = np.random.default_rng(0), []
    for observer in range(5):
        simulation = Simulation(1, 1, 1, threshold=0.35 * random.lognormal(0, 0.2))
        for row in trials:
            odd, right = row["odd"], random.random() < simulation.mean(row["level"])
            shown = Shown(row["condition"], row["level"], row["series"])
            answers.append(Answer(str(observer), row["exemplar"], shown, odd, odd * right))
    found, figure = Analysis(answers), Figure((9.6, 4), layout="constrained")
    left, right_half = figure.subfigures(1, 2, width_ratios=[1, 1.4])
    trial = next(row for row in trials if row["level"] == 1 and "gravel" in row["exemplar"])
    axes = left.subplots()
    for place, angle in zip(("first", "second", "third"), np.radians([210, 90, -30]), strict=True):
        image = statreg.load_image(folder / "task" / trial[place])[0, 0]
        x, y = 0.82 * np.cos(angle), 0.82 * np.sin(angle)
        axes.imshow(image, "gray", vmin=0, vmax=1, extent=(x - 0.5, x + 0.5, y - 0.5, y + 0.5))
    axes.plot(0, 0, "k+")
    axes.set(xlim=(-1.3, 1.3), ylim=(-1, 1.4), xticks=[], yticks=[])
    axes.set_facecolor(str(image[0, 0].item()))
    psychometric_functions(right_half, found.series, found)
    figure.savefig(path, dpi=100)


def training(path: Path) -> None:
    """Without the texture loss, with it, and the original."""
    folder, code, parts = data.OUTPUT / "training", _block("training.md", "python"), []
    statreg.save_image(statreg.load_image(Sample.GRAVEL.path), folder / "demo" / "exemplar.png")
    with chdir(folder):
        for own in (code.replace(" + texture_loss(outputs, targets)", ""), code):
            exec(own, names := {})
            parts += [statreg.load_image("restored.png")[..., :128], torch.ones(1, 1, 128, 4)]
    strip = torch.cat([*parts, names["unseen"][..., :128]], dim=3)
    statreg.save_image(strip.repeat_interleave(2, 2).repeat_interleave(2, 3), path)


def classes(path: Path) -> None:
    folder = data.OUTPUT / "classes"
    data.generated(folder / "demo" / "textures", 60)
    with chdir(folder):
        exec(_block("classes.md", "python"), {})
    run_statreg("attribute", folder / "materials", "--classes", "-r", "ps", "-o", folder / "out")
    rows = [row for row in _rows(folder / "out" / "accuracy.csv") if row["by"] == "family"]
    figure = Figure((11, 4.2), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=[3, 2.4])
    for name, cells in zip(("natural", "noise"), left.subplots(2, 3), strict=True):
        files = sorted((folder / "materials" / name).glob("*.png"))
        for axes, file in zip(cells, files[:: len(files) // 3], strict=False):
            axes.imshow(statreg.load_image(file)[0, 0], cmap="gray", vmin=0.15, vmax=0.85)
            axes.set(xticks=[], yticks=[])
        cells[0].set_ylabel(name, fontsize=14)
    axes = right.subplots()
    alone, low, high = (
        torch.tensor([float(row[f"alone{end}"]) for row in rows]) for end in ("", "_low", "_high")
    )
    reaches = torch.stack([alone - low, high - alone])
    axes.errorbar(alone, [row["group"] for row in rows], xerr=reaches, fmt="o")
    axes.axvline(0.5, color="grey", linestyle=":")
    axes.set_xlabel("accuracy alone, with its 95% interval")
    axes.invert_yaxis()
    figure.savefig(path, dpi=100, pil_kwargs={"quality": 88})


def fields(path: Path) -> None:
    shutil.rmtree(folder := data.OUTPUT / "fields", ignore_errors=True)
    folder.mkdir(parents=True)
    with chdir(folder):
        exec(_block("fields.md", "python"), names := {})
        for line in _block("fields.md", "sh").splitlines():
            run_statreg(*line.split()[1:])
        exec(_block("fields.md", "python", 1), names)
    shutil.copy(folder / "fields.png", path)


def skew(path: Path) -> None:
    exec(_block("first-plugin.md", "python"), {"__name__": "__main__"})
    x = statreg.load_image(Sample.GRAVEL.path)
    recipe = {"extends": "gram", "terms": [{"family": "my.slope_skew"}]}
    row = {"exemplar": x}
    for title, own in {"gram": "gram", "gram and the skewness": recipe}.items():
        image = statreg.synthesize(x, own, steps=100).image
        error = statreg.compose(recipe, x).errors(image)["my.slope_skew"]
        row[f"{title}\nerror in skewness: {error:.3f}"] = image
    save_sheet([row], path)


def _block(page: str, language: str, number: int = 0) -> str:
    text = (ROOT / "docs" / page).read_text("utf-8")
    return str(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)[number])


def _with_textures(name: str) -> Path:
    (folder := data.OUTPUT / name / "textures").mkdir(parents=True, exist_ok=True)
    for sample in _TEXTURES:
        shutil.copy(sample.path, folder)
    return folder.parent


def _rows(table: Path) -> list[dict[str, str]]:
    with table.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _manifest(folder: Path) -> list[dict[str, str]]:
    return [row | {"file": str(folder / row["file"])} for row in _rows(folder / "manifest.csv")]


def _by_exemplar(manifest: list[dict[str, str]]) -> list[dict[str, torch.Tensor]]:
    return [
        {
            row["condition"].removesuffix(".png"): statreg.load_image(row["file"])
            for row in manifest
            if (row["exemplar"], row["seed"]) == (sample.path.name, "0")
        }
        for sample in _TEXTURES
    ]
