from pathlib import Path

import numpy as np
import pytest
import tifffile
import torch
from PIL import Image
from scipy.ndimage import gaussian_filter

import statreg
from statreg.composer import Mix
from statreg.images import Sample
from statreg.studies.planning import load_study
from statreg.synthesis import context_for
from statreg.transforms import filled, shares_on
from statreg_patch.transport import _sample
from support import lighter, noise, photograph, read_table, relative_error


def disc(side, radius):
    return torch.tensor(np.hypot(*(np.indices((side, side)) - (side - 1) / 2)) < radius)


X, MASK = photograph(3, 64, 64), disc(64, 27)
OTHER = X.where(MASK, 50 * noise(*X.shape))
SUMMARY = {"terms": [{"family": "patch.pyramid", "summary": True}, {"family": "pixel.spectrum"}]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("recipe", "options"),
    [
        ("default", {"steps": 16}),
        ("gram", {"add_smooth": True, "rescale": True}),
        ("ps_projection", {}),
        ("gotex_patch", {}),
        (lighter("foveated"), {}),
        (SUMMARY, {}),
    ],
)
def test_what_lies_outside_has_no_effect_at_all(recipe, options):
    options = {"steps": 2, **options}
    first, second = (statreg.synthesize(x, recipe, mask=MASK, **options) for x in (X, OTHER))
    marked = statreg.synthesize(X.where(MASK, torch.nan), recipe, **options)
    assert first.image.equal(second.image)
    assert first.image.equal(marked.image)


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["gram", "ps", "alpha_s"])
def test_a_disc_is_as_near_the_whole_texture_as_a_crop_of_its_area_is(recipe):
    """In the mean over textures: one's coarsest statistics are mostly chance."""
    mask, discs, crops = disc(256, 90), [], []
    for sample in Sample:
        x = statreg.load_image(sample.path).mean(1, keepdim=True)
        whole, part = statreg.compose(recipe, x), statreg.compose(recipe, x * mask, mask=mask)
        pairs = zip(part.targets, whole.targets, strict=True)
        discs += [((a.values - b.values) / b.scales).square().mean().sqrt() for a, b in pairs]
        crops += whole.errors(x[..., :160, 96:]).values()
    assert np.mean(discs) <= np.mean(crops)


def test_a_mask_of_ones_changes_nothing():
    plain, ones = (
        statreg.synthesize(X, "gram", steps=2, mask=m) for m in (None, torch.ones(64, 64))
    )
    assert plain.image.equal(ones.image)


def test_it_reaches_the_noise_the_range_and_the_histogram():
    mask = torch.zeros(64, 64)
    mask[:, :16], mask[:, 16:32] = 1, 0.25
    x = photograph(1, 64, 64) + (torch.arange(64) // 16)
    counted = x[0, 0].flatten().repeat_interleave((4 * mask).flatten().long())
    start = statreg.synthesize(x, "gram", steps=0, mask=mask).image
    assert start.min() >= counted.min()
    assert start.max() <= counted.max()
    assert start.mean() == pytest.approx(counted.mean().item(), abs=0.06)
    recipe = {"extends": "gram", "solver": {"match_histogram": True}}
    matched, shares = (
        statreg.synthesize(x, recipe, steps=0, mask=mask).image,
        torch.arange(0.05, 1, 0.1),
    )
    assert (matched.quantile(shares) - counted.quantile(shares)).abs().max() < 0.02


def test_a_mask_selects_the_points_and_the_patches_that_lie_inside():
    x = torch.arange(64.0**2).view(1, 1, 64, 64)
    patches, inside = x[0, 0].unfold(0, 4, 1).unfold(1, 4, 1), MASK.unfold(0, 4, 1).unfold(1, 4, 1)
    recipe = {"terms": [{"family": "patch.pyramid", "params": {"scales": 1}}]}
    (points,) = statreg.compose(recipe, x, mask=MASK).targets[0].values
    assert relative_error(points[0], patches[inside.flatten(2).all(2)].flatten(1)) < 1e-6
    drawn = _sample(context_for(Mix.of(x, mask=MASK), 0, 0), 4, 10_000)
    assert drawn[drawn[:, 0].argsort()].equal(patches[inside.flatten(2).all(2)].flatten(1))


def test_what_is_only_approximate_is_said(caplog):
    statreg.compose(SUMMARY, X, mask=MASK)
    statreg.compose({"pooling": "log_polar", "terms": [{"family": "gram.marginal"}]}, X, mask=MASK)
    assert statreg.score("copied", OTHER, X, mask=MASK) == statreg.score("copied", X, X, mask=MASK)
    crop, windows, score, _ = caplog.messages
    assert crop.startswith("pixel.spectrum cannot weigh pixels")
    assert "windows lie wholly outside the mask" in windows
    assert score.startswith("a score cannot weigh pixels")


@pytest.mark.parametrize(
    ("mask", "cause"),
    [
        (torch.zeros(64, 64), "the mask is empty"),
        (torch.ones(64, 48), "the mask is 48x64 px, but its image is 64x64"),
        (-torch.ones(64, 64), "from 0 up"),
        (torch.ones(2, 64, 64), r"shape \(height, width\)"),
        ([MASK, MASK], "one for each exemplar, here 1"),
        ("mask.png", "mask.png: no such file"),
    ],
)
def test_a_wrong_mask_gets_its_cause(mask, cause):
    with pytest.raises(statreg.InputError, match=cause):
        statreg.compose("gram", X, mask=mask)


def test_a_file_alpha_nan_and_a_declared_value_are_one_mask(run):
    levels = (255 * X[0].permute(1, 2, 0)).round().byte().numpy()
    Image.fromarray(levels).save("plain.png")
    Image.fromarray(MASK.numpy()).save("mask.png")
    Image.fromarray(np.dstack([levels * MASK[..., None].numpy(), 255 * MASK.byte()])).save(
        "alpha.png"
    )
    np.save("nan.npy", X[0].where(MASK, torch.nan).permute(1, 2, 0))
    declared = X[0].where(MASK, -9999).permute(1, 2, 0).numpy()
    tifffile.imwrite(
        "declared.tif", declared, photometric="rgb", extratags=[(42113, "s", 0, "-9999")]
    )
    rows = []
    for source in (
        "plain.png --mask mask.png",
        "alpha.png --mask alpha",
        "nan.npy",
        "declared.tif",
    ):
        run(f"analyze {source} -r gram --crop 60 --resize 40 -o out.npz")
        rows.append(statreg.load_statistics("out.npz")[0].terms["gram.sub_Xori"].values)
    (direct,) = statreg.analyze(OTHER, "gram", crop=60, resize=40, mask=MASK)
    assert all(row.equal(direct.terms["gram.sub_Xori"].values) for row in rows)
    for line, cause in {
        "plain.png --mask alpha": "no alpha to serve as a mask",
        "plain.png --mask mask.png --crop 4x4+0+0": "no pixel is left",
        "out.npz --mask mask.png": "statistics cannot be masked",
        "plain.png --mask out.png": "no such file",
    }.items():
        assert cause in run(f"synthesize {line} -o out.png", code=2).err
    assert "also the input" in run("synthesize plain.png --mask mask.png -o mask.png", code=2).err


def test_a_jpeg_masks_ringing_lets_nothing_in_and_analyze_takes_a_list():
    Image.fromarray(255 * MASK.byte().numpy()).save("mask.jpg", quality=75)
    inside, other, whole = statreg.analyze(
        [X, OTHER, X], "gram", mask=["mask.jpg", "mask.jpg", None]
    )
    assert inside.terms["gram.sub_Xori"].values.equal(other.terms["gram.sub_Xori"].values)
    assert not inside.terms["gram.sub_Xori"].values.equal(whole.terms["gram.sub_Xori"].values)


def test_a_folder_of_masks_is_matched_by_its_subfolders_too():
    for name, mask in (("p", MASK), ("q", ~MASK)):
        statreg.save_image(X, f"images/{name}/1.png")
        statreg.save_image(mask[None, None].float(), f"masks/{name}/1.png")
    study = load_study({"images": "images", "mask": "masks", "conditions": ["full"]}, Path("out"))
    assert [bool(one.picture.mask[32, 32]) for one in study.exemplars] == [True, False]


def test_maps_a_score_and_a_record_take_the_mask(run):
    statreg.save_image(MASK[None, None].float(), "mask.png")
    for name, x in (("a", X), ("b", OTHER)):
        statreg.save_image(x[:, :1], f"{name}.npy")
        statreg.save_image(x[:, 1:2], f"{name}.height.npy")
        line = f"{name}.npy --with {name}.height.npy --mask mask.png -r gram --steps 1"
        run(f"synthesize {line} -o out{name}.npy")
    assert Path("outa.height.npy").read_bytes() == Path("outb.height.npy").read_bytes()
    assert "--mask mask.png" in Path("outa.npy.statreg.json").read_text()
    line = "outa.npy --mask mask.png -r gram --scores copied"
    assert run(f"score a.npy {line}").out == run(f"score b.npy {line}").out


@pytest.mark.slow
def test_a_study_takes_one_mask_or_a_folder_of_them():
    for name, x in (("a", X), ("b", OTHER), ("c", X.mT)):
        statreg.save_image(x, f"images/{name}.npy")
    for name in "ab":
        statreg.save_image(MASK[None, None].float(), f"masks/{name}.png")
    keys = {"images": "images", "recipe": "gram", "steps": 1, "conditions": ["full"]}
    a, b, _ = statreg.study({**keys, "mask": "masks/a.png"}, "one").results["value"]
    assert a == b != statreg.study(keys, "one", images="images/a.npy").results["value"][0]
    statreg.study({**keys, "mask": "masks"}, "each")
    first, _, last = read_table("each/results.csv")
    assert float(first["value"]) == pytest.approx(a, rel=1e-5)
    assert "no mask called c" in str(last)


@pytest.mark.parametrize("share", [0.001, 0.05, 0.99])
def test_filling_keeps_the_inside_and_its_range_and_reads_nothing_else(share):
    x, inside = noise(2, 50, 70), np.zeros((50, 70), bool)
    inside.flat[: max(int(share * inside.size), 1)] = True
    result = filled(x.where(torch.tensor(inside), torch.nan), inside)
    assert result[:, inside].equal(x[:, inside])
    assert torch.stack(result.aminmax()).equal(torch.stack(x[:, inside].aminmax()))


def test_weights_keep_their_mean_on_any_grid():
    weights = noise(35, 67).exp().numpy()
    assert shares_on(weights, (18, 9)).mean() == pytest.approx(weights.mean())
    np.testing.assert_allclose(shares_on(np.ones((35, 67)), (18, 9)), 1)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["disc", "half"])
def test_an_even_texture_stays_even_under_a_mask(shape):
    smooth = gaussian_filter(np.random.default_rng(0).normal(size=(128, 128)), 1, mode="wrap")
    rows, columns = np.indices(smooth.shape) - 63.5
    mask = np.hypot(rows, columns) < 45 if shape == "disc" else columns < 0
    made = statreg.synthesize(0.5 + 0.12 * smooth / smooth.std(), "gram", mask=mask, steps=150)
    blocks = made.image[0, 0].unfold(0, 16, 16).unfold(1, 16, 16).flatten(2).std(2)
    assert 0.06 < blocks.min() < blocks.max() < 0.2


def test_a_sliver_of_a_window_gets_no_wild_target():
    x, mask = photograph(1, 128, 128), torch.ones(128, 128)
    mask[20:60, 40:90] = 0
    whole, cut = (statreg.compose("foveated", x, mask=one) for one in (None, mask))
    for plain, masked in zip(whole.targets, cut.targets, strict=True):
        plain, masked = ((one.values / one.scales).abs().max() for one in (plain, masked))
        assert masked < 3 * plain
