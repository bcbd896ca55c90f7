"""Pixels that stay, and the inpainting that is built on them."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image

import statreg
from support import noise, photograph

X = photograph(3, 64, 64)
HOLE = torch.zeros(64, 64, dtype=torch.bool)
HOLE[20:44, 16:40] = True
STAGES = [{"shrink": 2}, {"patches": 5}, {"operators": [{"name": "noise", "strength": 0.1}]}]


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("lbfgs", {"add_smooth": True, "rescale": True}),
        ("adam", {}),
        ({"name": "whitened_lbfgs", "warm_up": 2, "probes": 4}, {}),
        ({"stages": STAGES, "stages_with_start": True, "match_histogram": True}, {}),
    ],
)
def test_fixed_pixels_stay_to_the_bit_even_outside_the_range(solver, options):
    start, recipe = 0.5 + noise(*X.shape), {"extends": "gram", "solver": solver}
    result = statreg.synthesize(X, recipe, start=start, fixed=HOLE, steps=6, **options)
    assert result.image[..., HOLE].equal(start[..., HOLE])
    assert (result.image != start)[..., ~HOLE].float().mean() > 0.99
    assert result.provenance["left_out"] == []
    if not options:
        assert result.loss == pytest.approx(
            statreg.compose("gram", X)(result.image).item(), rel=1e-4
        )


def test_a_solver_sees_no_gradient_there(own_registry):
    @statreg.register
    class Looking(statreg.Solver):
        name = "looking"

        def solve(self, problem):
            value, gradient = problem.evaluate(problem.start)
            assert (gradient[0] != 0).all(0).equal(~HOLE)
            yield problem.start + 1, value / 2

    recipe = {"extends": "gram", "solver": "looking"}
    result = statreg.synthesize(X, recipe, start=X.mT, fixed=HOLE, steps=1)
    assert result.image[..., HOLE].equal(X.mT[..., HOLE])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: statreg.synthesize(X, "gram", fixed=HOLE), "starting image, but there is none"),
        (lambda: statreg.synthesize(X, start=X, fixed=HOLE | True), "every pixel is fixed"),
        (lambda: statreg.synthesize(X, start=X, fixed=HOLE[1:]), "is 64x63 px"),
        (lambda: statreg.synthesize(X, start=X, fixed=HOLE & False), "marks no pixel"),
        (lambda: statreg.inpaint(X[:, :1], HOLE, exemplar=X), "3 channels, but the image has 1"),
        (lambda: statreg.inpaint(X, HOLE, "ps_projection"), "cannot leave pixels fixed"),
        (lambda: statreg.inpaint(X, HOLE | True), "the hole covers everything"),
        (lambda: statreg.inpaint(X, HOLE & False), "the hole is empty"),
        (lambda: statreg.inpaint(X, HOLE[:, 1:]), "the hole is 63x64 px, but its image is 64x64"),
        (lambda: statreg.inpaint(X, HOLE, mask=HOLE), "nothing is left to measure"),
        (lambda: statreg.inpaint(X, HOLE, "foveated"), "has a pooling"),
    ],
)
def test_wrong_pixels_get_their_cause(call, cause):
    with pytest.raises(statreg.InputError, match=cause):
        call()


@pytest.mark.slow
def test_a_filled_hole_has_the_textures_contrast_and_no_seam():
    x, hole = photograph(1, 160, 200), torch.zeros(160, 200, dtype=torch.bool)
    hole[60:92, 130:162] = True
    y = statreg.inpaint(x.masked_fill(hole, 9), hole, steps=32).image
    assert y[..., ~hole].equal(x[..., ~hole])
    assert y[..., hole].std() == pytest.approx(x.std().item(), rel=0.2)
    down, across = y[0, 0].diff(dim=0).abs(), y[0, 0].diff(dim=1).abs()
    edge = torch.cat([down[[59, 91], 130:162], across[60:92, [129, 161]].T]).mean()
    assert edge == pytest.approx(x.diff().abs().mean().item(), rel=0.3)
    assert down[60:91, 130:162].mean() == pytest.approx(x.diff().abs().mean().item(), rel=0.3)


@pytest.mark.parametrize(
    "recipe", ["gram", "gotex_patch", {"terms": [{"family": "pixel.spectrum"}]}]
)
def test_what_the_hole_held_has_no_effect(recipe):
    first, second = (
        statreg.inpaint(X.masked_fill(HOLE, v), HOLE, recipe, steps=2) for v in (0, torch.nan)
    )
    assert first.image.equal(second.image)


def test_a_gap_outside_the_hole_stays_as_it_is():
    x = X.clone()
    x[0, 1, 5, 5] = torch.nan
    y = statreg.inpaint(x, HOLE, "gram", steps=1).image
    assert y.isnan().equal(x.isnan())
    assert y[0, ::2, 5, 5].equal(X[0, ::2, 5, 5])


@pytest.mark.slow
def test_another_exemplar_gives_the_texture_even_as_saved_statistics():
    rows = torch.arange(48.0)[:, None].expand(1, 1, 48, 48)
    stripes, x = 0.5 + 0.2 * (rows * torch.pi / 2).sin(), photograph(1, 64, 64)
    corner = torch.zeros(64, 64, dtype=torch.bool)
    corner[:24, :24] = True
    for exemplar in (stripes, statreg.analyze(stripes, "gram")):
        y = statreg.inpaint(x, corner, "gram", exemplar=exemplar, steps=40).image[0, 0, 2:20, 2:20]
        assert y.diff(dim=0).std() > 3 * y.diff(dim=1).std()


@pytest.mark.slow
def test_it_resumes_to_the_same_image(tmp_path):
    def stop(step, *_):
        if step == 4:
            raise KeyboardInterrupt

    recipe, file = (
        {"extends": "gram", "solver": {"stages": STAGES, "steps": 6}},
        tmp_path / "c.safetensors",
    )
    with pytest.raises(KeyboardInterrupt) as stopped:
        statreg.inpaint(
            X, HOLE, recipe, progress=stop, checkpoint=statreg.Checkpoint(file, every=0)
        )
    assert stopped.value.result.image[..., ~HOLE].equal(X[..., ~HOLE])
    again = statreg.Checkpoint(file, resume=True)
    with pytest.raises(statreg.InputError, match="differs in its fixed pixels"):
        statreg.inpaint(X, HOLE.T, recipe, checkpoint=again)
    assert statreg.inpaint(X, HOLE, recipe, checkpoint=again).image.equal(
        statreg.inpaint(X, HOLE, recipe).image
    )


@pytest.mark.slow
def test_the_commands_take_files_and_their_records_make_the_image_again(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(X, "in.png")
    Image.fromarray(HOLE.numpy()).save("hole.png")
    original = np.asarray(Image.open("in.png"))
    Image.fromarray(np.dstack([original, 255 * (~HOLE).byte()])).save("alpha.png")
    np.save("gaps.npy", X[0].masked_fill(HOLE, torch.nan).permute(1, 2, 0))
    for number, source in enumerate(
        ["in.png --hole hole.png", "alpha.png --hole alpha", "gaps.npy"]
    ):
        run(f"inpaint {source} -r gram --steps 2 -o {number}.png")
    first, *others = (statreg.load_image(f"{number}.png") for number in range(3))
    assert all((other - first).abs().max() < 1 / 255 for other in others)
    assert ((np.asarray(Image.open("0.png")) != original).any(2) <= HOLE.numpy()).all()
    for line in (
        "inpaint in.png --hole hole.png --from 0.png --mask hole.png",
        "synthesize 0.png --start in.png --fixed hole.png",
    ):
        run(f"{line} -r gram --steps 2 -o out.png")
        again = json.loads(Path("out.png.statreg.json").read_text())["again"]
        run(f"{again.removeprefix('statreg ')} -o again.png")
        assert Path("again.png").read_bytes() == Path("out.png").read_bytes()
    assert (np.asarray(Image.open("out.png")) == original)[HOLE].all()
    assert "--hole" in run("inpaint in.png -o out.png", code=2).err
