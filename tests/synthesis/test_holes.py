"""By default a hole goes on from its own surroundings."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

import statreg
from statreg.synthesis.holes import _parts
from support import noise, photograph

ROWS, COLUMNS = torch.meshgrid(torch.arange(112.0), torch.arange(144.0), indexing="ij")
QUICK = {"extends": "inpaint", "terms": [{"family": "gram.*", "params": {"levels": 1}}]}


def square(top, left, side):
    return (top <= ROWS) & (top + side > ROWS) & (left <= COLUMNS) & (left + side > COLUMNS)


def fill(image, hole=None, recipe=QUICK, **options):
    shown = image if hole is None else image.masked_fill(hole, 9)
    return statreg.inpaint(shown, hole, recipe, **options).image


LATTICES = {
    "a grid": ((ROWS % 13 < 1) | (COLUMNS % 17 < 2)).float(),
    "uneven stripes": noise(144)[None].expand(112, -1),
    "a slanted line": (2 * ROWS - COLUMNS - 40).abs().lt(3).float(),
    "a grid in uneven light": (ROWS % 9 < 2) * 0.2 + COLUMNS / 150 + ROWS / 400,
}


@pytest.mark.parametrize("name", LATTICES)
def test_lines_lattices_and_light_go_on_through_a_hole(name):
    x, hole = LATTICES[name][None, None], square(42, 58, 28)
    assert (fill(x, hole) - x)[..., hole].abs().mean() < 0.05 * x[..., hole].std()


@pytest.mark.parametrize(("recipe", "steps"), [(QUICK, None), ({"terms": QUICK["terms"]}, 15)])
def test_each_of_several_holes_takes_its_own_surroundings(recipe, steps):
    calm, rough = 0.2 + 0.01 * noise(112, 144), 0.7 + 0.1 * noise(112, 144, seed=1)
    x, holes = torch.cat([calm, rough], 1)[None, None], [square(50, 40, 16), square(50, 90, 16)]
    y = fill(x, torch.cat(holes, 1), recipe, steps=steps)[0, 0]
    for own, hole, true in zip(y.chunk(2, 1), holes, (calm, rough), strict=True):
        assert own[hole].mean() == pytest.approx(true.mean().item(), abs=0.03)
        assert own[hole].std() == pytest.approx(true.std().item(), rel=0.35)
        assert own[~hole].equal(true[~hole])


def test_a_mask_or_another_exemplar_chooses_another_texture():
    x = 0.5 + 0.1 * torch.where(COLUMNS < 90, ROWS, COLUMNS).mul(torch.pi / 2).sin()[None, None]
    hole = square(40, 24, 32)
    for options, turns in (({}, 0), ({"mask": COLUMNS >= 90}, 1), ({"exemplar": x[..., 90:]}, 1)):
        y = fill(x, hole, **options)[0, 0, 48:64, 32:48]
        assert y.diff(dim=turns).std() > 3 * y.diff(dim=1 - turns).std()


def test_saved_statistics_have_no_pieces_to_give():
    x = photograph(1, 112, 144)
    with pytest.raises(statreg.InputError, match=r"patch\.fill cannot run"):
        fill(x, square(9, 9, 9), exemplar=statreg.analyze(x, QUICK))


def test_near_holes_are_one_and_very_many_are_few():
    assert len(_parts((square(9, 9, 5) | square(9, 22, 5) | square(60, 9, 5)).numpy())) == 2
    dead = np.random.default_rng(0).random((600, 600)) < 3e-4
    assert len(parts := _parts(dead)) <= 32 < dead.sum()
    assert (np.sum(parts, axis=0) == dead).all()


def test_a_band_across_the_edges_makes_a_photograph_tile():
    x = photograph(1, 112, 144) + (ROWS + COLUMNS) / 300
    y = fill(x, tile=True, band=20)
    assert y[..., 10:-10, 10:-10].equal(x[..., 10:-10, 10:-10])
    for axis in (2, 3):
        before, after = ((own - own.roll(1, axis)).abs().mean((0, 1, 5 - axis)) for own in (x, y))
        assert before[0] > 3 * before.median()
        assert after.roll(11)[:23].max() < min(before[1:].max(), 1.75 * before.median())


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"band": 8}, "Ask for that too"), ({"tile": True, "band": 40}, "a third")],
)
def test_a_wrong_band_is_refused(options, cause):
    with pytest.raises(statreg.InputError, match=cause):
        fill(photograph(1, 112, 144), **options)


def test_several_holes_resume_and_report_all_their_steps(tmp_path):
    x, hole, taken = photograph(1, 112, 144), square(10, 10, 12) | square(80, 110, 12), []

    def run(resume, progress):
        checkpoint = statreg.Checkpoint(tmp_path / "c.safetensors", resume)
        return statreg.inpaint(x, hole, QUICK, steps=3, progress=progress, checkpoint=checkpoint)

    def stop(step, *_):
        if step == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(False, stop)
    result = run(True, lambda *own: taken.append(own[:2]))
    assert (taken, result.steps, len(result.provenance["ran"])) == ([(5, 6), (6, 6)], 6, 2)
    assert result.image.equal(statreg.inpaint(x, hole, QUICK, steps=3).image)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", ["--tile", "--hole hole.png", "--hole hole.png --tile --band 9"]
)
def test_the_commands_record_makes_the_image_again(options, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(photograph(3, 48, 64), "in.png")
    Image.fromarray((square(8, 8, 6) | square(30, 46, 6)).numpy()[:48, :64]).save("hole.png")
    assert "warning" not in run(f"inpaint in.png {options} -o out.png").err
    again = json.loads(Path("out.png.statreg.json").read_text())["again"]
    run(f"{again.removeprefix('statreg ')} -o again.png")
    assert (
        Path("again.png").read_bytes()
        == Path("out.png").read_bytes()
        != Path("in.png").read_bytes()
    )
    assert not list(Path().glob("*checkpoint*"))
