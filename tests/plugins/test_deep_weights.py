"""Where weights come from, and what is said when they cannot be had."""

import os
import shutil
import subprocess
import sys

import pytest
import safetensors.torch
import torch

import statreg
from networks import seeded
from statreg.images import Sample
from support import photograph

pytestmark = pytest.mark.slow

X = photograph(3, 80, 80)


def test_timms_layout_reads_as_torchvisions(weights, tmp_path):
    state = {k: v for k, v in seeded("vgg").state_dict().items() if k.startswith("features")}
    state |= {"pre_logits.fc1.weight": torch.ones(2), "head.fc.weight": torch.ones(2)}
    safetensors.torch.save_file(state, tmp_path / "model")
    before = torch.get_rng_state()
    ours, theirs = (
        statreg.family("vgg.gram", weights=w) for w in (tmp_path / "model", weights("vgg"))
    )
    assert torch.equal(ours.compute(X), theirs.compute(X))
    assert torch.equal(torch.get_rng_state(), before)


def test_a_path_in_a_recipe_starts_at_the_recipes_folder(weights, tmp_path):
    folder = tmp_path / "deep"
    folder.mkdir()
    relative = os.path.relpath(weights("timm"), folder)
    text = f"extends: resnet\nterms: [{{family: timm.*, params: {{weights: {relative}}}}}]"
    (folder / "r.yaml").write_text(text)
    assert statreg.compose(folder / "r.yaml", X)(X) == 0


def test_saved_statistics_outlive_a_move_of_their_weights(weights, tmp_path):
    def recipe(file):
        return {"terms": [{"family": "timm.gram", "params": {"weights": str(file)}}]}

    analyzed = statreg.analyze(Sample.GRAVEL.path, recipe(weights("timm")))
    statreg.save_statistics(analyzed, tmp_path / "s.npz")
    saved, x = statreg.load_statistics(tmp_path / "s.npz"), statreg.load_image(Sample.GRAVEL.path)
    assert statreg.compose(recipe(shutil.copy(weights("timm"), tmp_path)), saved)(x) == 0
    with pytest.raises(statreg.InputError, match="with other parameters"):
        statreg.compose(recipe(shutil.copy(weights("timm"), tmp_path / "other.pth")), saved)


def test_a_file_that_was_replaced_is_read_again(tmp_path):
    state, results = copied_state("timm"), []
    for stamp in (1, 2):
        state["conv1.weight"] *= 2
        torch.save(state, tmp_path / "w.pth")
        os.utime(tmp_path / "w.pth", (stamp, stamp))
        results.append(statreg.family("timm.gram", weights=tmp_path / "w.pth").compute(X))
    assert not torch.equal(*results)


def copied_state(kind):
    return {key: value.clone() for key, value in seeded(kind).state_dict().items()}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"conv1.weight": torch.ones(64, 1, 7, 7)},
            r"has shape \(64, 1, 7, 7\) and not \(64, 3, 7, 7\)",
        ),
        ({"layer4.1.bn2.bias": None}, "layer4.1.bn2.bias is missing"),
        ({"layer1.2.conv1.weight": torch.ones(1)}, "no place for layer1.2.conv1.weight"),
        ({"bn1.bias": torch.full((64,), torch.nan)}, "bn1.bias holds NaN"),
    ],
)
def test_weights_are_loaded_strictly(change, message, tmp_path):
    state = copied_state("timm") | change
    torch.save(
        {key: value for key, value in state.items() if value is not None}, tmp_path / "w.pth"
    )
    with pytest.raises(
        statreg.InputError, match=f"w.pth: these are not weights of resnet18.*{message}"
    ):
        statreg.family("timm.gram", weights=tmp_path / "w.pth").compute(X)


class Intruder:
    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        return os.mkdir, (str(self.folder),)


def test_a_file_that_is_no_state_dict_is_refused_and_runs_no_code(tmp_path):
    torch.save({"conv1.weight": Intruder(tmp_path / "made")}, tmp_path / "code.pth")
    torch.save(torch.ones(3), tmp_path / "tensor.pth")
    (tmp_path / "empty.pth").touch()
    for name in ("code.pth", "tensor.pth", "empty.pth", "absent.pth"):
        with pytest.raises(statreg.InputError, match=f"{name}: (cannot be read as|no such file)"):
            statreg.family("timm.gram", weights=tmp_path / name).compute(X)
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("family", "parameters", "side", "message"),
    [
        (
            "timm.gram",
            {"network": "resnet81"},
            80,
            "no network 'resnet81'. Did you mean 'resnet18'",
        ),
        ("timm.gram", {"network": "resnet18.a9"}, 80, "no network 'resnet18.a9'"),
        ("timm.gram", {"layers": "layer5"}, 80, "no layer 'layer5'.*act1, layer1"),
        ("timm.gram", {"layers": "global_pool"}, 80, "'global_pool' is never called"),
        ("vgg.gram", {"layers": "relu1_1"}, 80, "no layer 'relu1_1'.*conv1_1, conv1_2, pool1"),
        ("vgg.gram", {}, 12, "sides of at least 16 px .* not 12x12"),
        ("inception.features", {}, 64, "sides of at least 75 px .* not 64x64"),
    ],
)
def test_a_wrong_network_layer_or_size_is_explained(family, parameters, side, message, weights):
    file = weights(family.split(".")[0])
    with pytest.raises(statreg.InputError, match=message):
        statreg.family(family, weights=file, **parameters).compute(X[..., :side, :side])


@pytest.mark.parametrize(
    ("lack", "advice"),
    [
        ("sys.modules['timm'] = None", "Run `pip install timm`"),
        ("pass", "fetch model.safetensors from https://huggingface.co/timm/resnet18.a1_in1k"),
    ],
    ids=["timm", "network"],
)
@pytest.mark.exhaustive
def test_without_timm_or_a_network_the_rest_still_works(lack, advice, tmp_path):
    script = f"""
import sys
{lack}
import statreg
from statreg.cli import main
x = statreg.load_image(sys.argv[2])[..., :16, :16]
print(statreg.family("vgg.gram").count((3, 256, 256)))
print(len(statreg.compose({{"terms": [{{"family": ["rf.*", "pixel.*"]}}]}}, x).terms(x)))
main()
"""
    arguments = ["synthesize", Sample.GRAVEL.path, "-r", "resnet", "-o", tmp_path / "out.png"]
    offline = {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments],
        env=os.environ | offline,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout.split()) == (2, ["176640", "3"])
    (line,) = done.stderr.splitlines()
    assert advice in line
