"""The network families against torchvision, and how they run."""

from copy import deepcopy

import numpy as np
import pytest
import timm
import torch
from scipy import ndimage
from torch.utils._python_dispatch import TorchDispatchMode
from torchvision.models.feature_extraction import create_feature_extractor

import statreg
from networks import DEVIATION, MEAN, need_download, networks_of, seeded, with_weights
from statreg.recipe import installed, load_recipe
from statreg_deep.random_filters import glorot_filters
from statreg_deep.windows import Windows
from support import mostly_exhaustive, noise, photograph, relative_error

pytestmark = pytest.mark.slow


@torch.no_grad()
def torchvisions(kind, x):
    """The default layers' outputs."""
    x = (x - MEAN) / DEVIATION
    if kind == "vgg":
        outputs = []
        for layer in seeded("vgg").features[:28]:
            pools = isinstance(layer, torch.nn.MaxPool2d)
            outputs.append(x := torch.nn.functional.avg_pool2d(x, 2) if pools else layer(x))
        return [outputs[index] for index in (1, 4, 9, 18, 27)]
    layers = {
        "inception": ["Mixed_5d", "Mixed_6e", "Mixed_7c"],
        "timm": ["relu", "layer1", "layer2", "layer3"],
    }
    model = create_feature_extractor(
        deepcopy(seeded(kind)), layers[kind], suppress_diff_warning=True
    )
    return list(model(x).values())


@pytest.mark.parametrize(("recipe", "count"), [("gatys", 176_640), ("rf", 524_800)])
def test_counts_are_the_papers(recipe, count):
    counts = load_recipe(recipe).counts((256, 256))
    assert [sum(terms.values()) for terms in counts.values()] == [count, count]


@pytest.mark.parametrize("colours", [1, 3])
@pytest.mark.parametrize("kind", ["vgg", "inception", "timm"])
def test_features_and_gram_matrices_are_torchvisions(kind, colours, weights):
    x = photograph(colours, 80, 112)
    features, gram = (
        statreg.family(f"{kind}.{n}", weights=weights(kind)) for n in ("features", "gram")
    )
    expected = [output[0].flatten(1) for output in torchvisions(kind, x)]
    for cloud, planes in zip(features.compute(x), expected, strict=True):
        assert relative_error(cloud[0], planes.T) < 1e-4
    assert features.clouds(x.shape[1:]) == [planes.T.shape for planes in expected]
    values, labels = gram.compute(x)[0], gram.labels(x.shape[1:]).columns
    for layer, planes in zip(features.cloud_labels(x.shape[1:]), expected, strict=True):
        own = labels["layer"] == layer["layer"]
        matrix = planes @ planes.T / planes.shape[1]
        assert (
            relative_error(values[own], matrix[labels["channel"][own], labels["channel2"][own]])
            < 1e-4
        )


@pytest.mark.parametrize("kind", ["vgg", "inception"])
def test_the_table_of_layers_agrees_with_the_network(kind):
    layers = list(statreg.family(f"{kind}.gram").table)
    family = statreg.family(f"{kind}.features", layers=layers)
    assert [width for _, width in family.clouds((3, 96, 96))] == family.widths


@pytest.mark.parametrize("kind", ["vgg", "inception", "timm"])
def test_circular_padding_makes_a_network_blind_to_the_seam(kind, weights):
    x = photograph(3, 96, 96)
    gaps = {}
    for padding in ("circular", "zeros"):
        family = statreg.family(f"{kind}.gram", weights=weights(kind), padding=padding)
        gaps[padding] = relative_error(family.compute(x.roll((32, 64), (2, 3))), family.compute(x))
    assert gaps["circular"] < 1e-4 < 1e-2 < gaps["zeros"]


class Convolutions(TorchDispatchMode):
    count = 0

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        self.count += operation is torch.ops.aten.convolution.default and args[1].shape[2] == 3
        return operation(*args, **(kwargs or {}))


@pytest.mark.parametrize(
    ("deepest", "convolutions"), [("conv1_1", 2), ("pool2", 4), ("conv3_2", 6)]
)
def test_a_network_runs_once_and_no_deeper_than_asked(deepest, convolutions, weights):
    terms = [
        {"family": family, "params": {"layers": layers, "weights": weights("vgg")}}
        for family, layers in [
            ("vgg.gram", "pool1"),
            ("vgg.features", deepest),
            ("vgg.gram", "conv1_1"),
        ]
    ]
    x, y = photograph(3, 32, 32), noise(1, 3, 32, 32)
    loss = statreg.compose({"terms": terms}, x)
    with Convolutions() as seen:
        parts = loss.terms(y)
    assert seen.count == convolutions
    assert list(parts.values()) == [statreg.compose({"terms": [term]}, x)(y) for term in terms]


def test_a_layer_is_read_before_the_next_overwrites_it(weights):
    family = statreg.family("timm.features", layers=["bn1", "act1"], weights=weights("timm"))
    before, after = family.compute(photograph(3, 32, 32))
    assert before.min() < 0
    assert torch.equal(before.relu(), after)


@pytest.mark.parametrize(
    ("network", "layer", "index"),
    [
        ("test_convnext", "stages.1", 1),
        ("test_vit", "blocks.1", 1),
        ("swin_tiny_patch4_window7_224", "layers.0", 0),
    ],
)
def test_other_kinds_of_timm_network_give_their_own_features(network, layer, index, tmp_path):
    model = timm.create_model(network).eval()
    torch.save(model.state_dict(), tmp_path / "w.pth")
    family = statreg.family(
        "timm.features", network=network, layers=layer, weights=tmp_path / "w.pth"
    )
    config = model.pretrained_cfg
    x = photograph(*config["input_size"])
    mean, deviation = (torch.tensor(config[key])[:, None, None] for key in ("mean", "std"))
    (expected,) = model.forward_intermediates(
        (x - mean) / deviation, indices=[index], intermediates_only=True
    )
    assert relative_error(family.compute(x)[0], expected.flatten(2).mT) < 1e-4
    assert [family.compute(x[..., :76, :100])[0].shape[1:]] == family.clouds((3, 76, 100))


def test_a_network_that_pads_by_itself_can_be_made_circular_too(tmp_path):
    network = "tf_mobilenetv3_small_minimal_100"
    torch.save(timm.create_model(network).state_dict(), tmp_path / "w.pth")
    family = statreg.family(
        "timm.gram", network=network, weights=tmp_path / "w.pth", padding="circular"
    )
    x = photograph(3, 64, 64)
    assert relative_error(family.compute(x.roll(32, 3)), family.compute(x)) < 1e-4


@pytest.mark.parametrize(
    "recipe",
    mostly_exhaustive(
        filter(networks_of, installed().recipes.names()),
        usual=("default_deep", "gatys", "gotex_all_iv3", "resnet"),
    ),
)
@pytest.mark.slow
def test_every_recipe_with_a_network_runs_on_seeded_weights(recipe, weights):
    x = photograph(3, *((80, 112) if "iv3" in recipe else (33, 45)))
    result = statreg.synthesize(x, with_weights(recipe, weights), steps=12)
    assert (result.image.shape, result.steps) == (x.shape, 12)
    assert result.history[-1] < 0.7 * result.history[0]


@pytest.mark.exhaustive
def test_resnet_synthesizes_a_photograph_with_downloaded_weights():
    need_download("resnet18.a1_in1k")
    x, unrelated = photograph(3, 96, 96), {"terms": [{"family": "alpha.s"}]}
    before, after = (statreg.synthesize(x, "resnet", steps=steps) for steps in (0, 150))
    assert after.loss < before.loss / 30
    errors = [statreg.compose(unrelated, x).errors(r.image)["alpha.s"] for r in (before, after)]
    assert errors[1] < errors[0] / 3


@pytest.mark.parametrize("colours", [1, 3])
def test_random_filters_follow_appendix_a(colours):
    x, y = (
        photograph(colours, 20, 23, torch.float64),
        noise(1, colours, 20, 23, dtype=torch.float64),
    )
    family = statreg.family("rf.gram", sizes=[3, 4, 15, 37], filters=2)
    centred = np.pad((y - x.mean((2, 3), keepdim=True))[0], ((0, 0), (20, 20), (20, 20)), "wrap")
    responses = [
        sum(map(ndimage.correlate, centred, kernel))[20:-20, 20:-20].clip(min=0).ravel()
        for size in family.sizes
        for kernel in glorot_filters(size, 2, colours, 0)
    ]
    expected = (np.inner(responses, responses) / (20 * 23))[np.triu_indices(8)]
    assert relative_error(family.bind(family.constants(x)[0]).compute(y)[0], expected) < 1e-12


def test_random_filters_have_glorots_variance():
    assert glorot_filters(15, 128, 3, 0).var() == pytest.approx(2 / (131 * 15**2), rel=0.01)


@pytest.mark.parametrize(
    ("network", "layer", "cloud"),
    [
        ("vit_tiny_patch16_224", "patch_embed", (14 * 14, 192)),
        ("convnext_atto", "stages.0.blocks.0", (56 * 56, 40)),
        ("convnext_tiny", "stages.0.blocks.0.mlp", (56 * 56, 96)),
    ],
)
def test_channels_are_found_in_each_layer_whether_first_or_last(network, layer, cloud):
    family = statreg.family("timm.features", network=network, layers=layer)
    assert list(family.clouds((3, 224, 224))) == [cloud]


def test_stages_that_do_not_exist_are_not_offered():
    with pytest.raises(statreg.InputError, match="Give 'layers'"):
        statreg.family("timm.features", network="twins_svt_small").count((3, 224, 224))


@pytest.mark.parametrize("side", [3, 4])
def test_same_padding_is_made_circular(side):
    x, convolution = noise(1, 2, 8, 9), torch.nn.Conv2d(2, 2, side, padding="same")
    with Windows(circular=True, average=False):
        wrapped = convolution(x)
    convolution.padding_mode = "circular"
    assert relative_error(wrapped, convolution(x)) < 1e-6


def test_vgg_16s_table_of_layers_agrees_with_the_network():
    layers = list(statreg.family("vgg.gram", network="vgg16").table)
    family = statreg.family("vgg.features", network="vgg16", layers=layers)
    sides = [64] * 2 + [32] * 3 + [16] * 4 + [8] * 4 + [4] * 4 + [2]
    assert family.clouds((3, 64, 64)) == list(zip(np.square(sides), family.widths, strict=True))


def test_a_margin_keeps_the_edges_of_each_layer_out_of_the_targets():
    family = statreg.family("vgg.features", layers=["conv1_1", "pool2"], margin=1)
    for mask, grid in zip(family.inner((3, 32, 48)), [(32, 48), (8, 12)], strict=True):
        assert (mask.reshape(grid) == np.pad(np.ones(np.subtract(grid, 2), bool), 1)).all()


def test_circular_padding_has_the_gradient_of_torchs():
    x, kernel = noise(2, 3, 5, 7).requires_grad_(), noise(4, 3, 3, 5, seed=1)
    with Windows(circular=True, average=False):
        ours = torch.nn.functional.conv2d(x, kernel, padding=(1, 2))
    theirs = torch.conv2d(torch.nn.functional.pad(x, (2, 2, 1, 1), "circular"), kernel)
    gradients = (torch.autograd.grad(own, x, noise(*own.shape))[0] for own in (ours, theirs))
    assert relative_error(*gradients) < 1e-6
