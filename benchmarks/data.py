"""The images that the benchmarks run on."""

import os
from functools import cache
from pathlib import Path

from PIL import Image
from torch.nn.functional import interpolate

import statreg
from statreg import images, load_image, save_image

_SAMPLES = Path(statreg.__file__).with_name("samples")
GRAVEL, GRASS, TISSUE = (_SAMPLES / f"{name}.png" for name in ("gravel", "grass", "tissue"))
"""By their files, so that a baseline's checkout can use this module too."""

OUTPUT = Path("benchmark_output")


def outside(name: str) -> Path | None:
    """That folder under STATREG_DATA, where there is one."""
    root = os.environ.get("STATREG_DATA")
    return Path(root, name) if root and Path(root, name).is_dir() else None


def textures() -> Path | None:
    return outside("textures")


def dtd() -> Path | None:
    return outside("dtd")


def generated(folder: Path, count: int) -> Path:
    """That folder, filled with the demo's textures."""
    for name, pixels in images.textures(count, seed=0):
        save_image(images.read_picture(pixels).pixels, folder / f"{name}.png")
    return folder


def speed_exemplar(colours: int) -> Path:
    """The time of an evaluation does not depend on the picture."""
    return GRAVEL if colours == 1 else TISSUE


@cache
def scene(colours: int) -> Path:
    """A photograph of scikit-learn's, at 512 px."""
    from sklearn.datasets import load_sample_image

    part = images.read_picture(load_sample_image("china.jpg")[:, 106:533]).pixels
    image = interpolate(part, (512, 512), mode="bicubic", antialias=True).clamp(0, 1)
    save_image(
        image if colours == 3 else image.mean(1, True), file := OUTPUT / f"scene{colours}.png"
    )
    return file


def race_exemplars() -> list[Path]:
    """Grey textures of 256 px: a shipped one, and two of Portilla and Simoncelli's."""
    folder = textures()
    return [GRAVEL, *(folder / n for n in ("nuts.pgm", "reptil_skin.pgm") if folder)]


def transport_exemplars() -> list[Path]:
    """Colour textures. Shortlists fail most on those with flat areas, such as the last two."""
    folder = textures()
    return [TISSUE, *(folder / n for n in ("bricks.png", "flowers.png") if folder)]


def quality_exemplars() -> list[Path]:
    """Colour textures with published syntheses beside them, or else the shipped colour sample."""
    folder = textures()
    if folder is None:
        return [TISSUE]
    return sorted(path for path in (folder / "published").glob("*.png") if len(path.suffixes) == 1)


def quality_sets() -> dict[str, list[Path]]:
    """Those that `default` is judged on. It was tuned on none of them."""
    folder, human = textures(), outside("human")
    if folder is None or human is None or dtd() is None:
        return {"shipped": [TISSUE]}
    return {
        "published": quality_exemplars(),
        "human": sorted(human.glob("*.original.png")),
        "dtd": [_square(file, 200) for file in dtd_part(held_out=True, each=6)],
    }


def unranked(side: int) -> list[Path]:
    """The last eight odd images of each class, which no ranking or tuning has seen."""
    odd = dtd_part(held_out=True, each=60)
    classes = dict.fromkeys(file.parent for file in odd)
    files = [file for own in classes for file in [f for f in odd if f.parent == own][-8:]]
    return [_square(file, side) for file in files or (GRAVEL, GRASS, TISSUE)]


def _square(file: Path, side: int) -> Path:
    """Its central square, scaled to that side."""
    with Image.open(file) as image:
        least, (width, height) = min(image.size), image.size
        left, top = (width - least) // 2, (height - least) // 2
        square = image.convert("RGB").crop((left, top, left + least, top + least))
    (path := OUTPUT / "squares" / f"{file.stem}.png").parent.mkdir(parents=True, exist_ok=True)
    square.resize((side, side), Image.Resampling.LANCZOS).save(path)
    return path


def untuned_exemplars(colours: int) -> list[Path]:
    """Shipped samples and, where there are any, other textures of 256 px."""
    if colours == 1:
        shipped, names = [GRAVEL], ["nuts.pgm", "reptil_skin.pgm"]
    else:
        names = ["bricks.png", "flowers.png", "gravel.png", "honeycomb.png", "leaves.png"]
        shipped = [TISSUE]
    folder = textures()
    return [*shipped, *(folder / name for name in names if folder)]


@cache
def unseen(*, grey: bool) -> Path:
    """A folder of the colour textures above, which no attribution is trained on."""
    folder = OUTPUT / ("unseen" + "_grey" * grey)
    for path in [*quality_exemplars(), *untuned_exemplars(3)]:
        image = load_image(path)
        save_image(image.mean(1, keepdim=True) if grey else image, folder / path.name)
    return folder


def even_photographs() -> list[Path]:
    """Of 256 px, and alike all over. `compare` was tuned on none but the shipped ones."""
    folder, human = textures(), outside("human")
    if folder is None or human is None:
        return [GRAVEL, GRASS]
    return [
        *(folder / name for name in ("gravel.png", "flowers.png", "radish_grey.png", "bricks.png")),
        *(human / f"{name}.original.png" for name in ("beans", "candy", "carpet", "flowers")),
    ]


def one_class() -> list[Path]:
    """At least 96 photographs of one kind, or else generated textures."""
    folder = dtd()
    return sorted((folder / "bubbly" if folder else generated(OUTPUT / "pool", 96)).iterdir())


def varied(count: int) -> list[Path]:
    """Photographs of all kinds, or else generated textures."""
    files = sorted((dtd() or generated(OUTPUT / "pool", count)).rglob("*.*"))
    return files[:: len(files) // count][:count]


def dtd_part(*, held_out: bool, each: int) -> list[Path]:
    """So many of every class. Recipes are tuned on its even images, and judged on the odd ones."""
    classes = sorted(own for own in folder.iterdir() if own.is_dir()) if (folder := dtd()) else []
    return [file for own in classes for file in sorted(own.iterdir())[2 - held_out :: 2][:each]]
