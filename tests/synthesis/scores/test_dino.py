import runpy

import pytest
import torch

import statreg
from benchmarks.human import agreement
from networks import need_dino
from support import noise, photograph

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A folder with a seeded DINOv2 of one layer."""
    from transformers import Dinov2Config, Dinov2Model

    config = Dinov2Config(hidden_size=32, num_hidden_layers=1, num_attention_heads=2)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        Dinov2Model(config).save_pretrained(folder := tmp_path_factory.mktemp("dino"))
    return folder


def test_it_equals_an_outside_judge(data):
    need_dino()
    judge = runpy.run_path(str(data / "tools" / "judge.py"))
    x = photograph(3, 256, 200)
    y = x + 0.1 * noise(*x.shape)
    assert statreg.score("dino", x, y) == pytest.approx(judge["dino"](x, y), rel=1e-4)


@pytest.mark.slow
def test_it_orders_syntheses_as_people_do(data):
    need_dino()
    assert agreement(data / "human", "dino").within >= 0.85


def test_the_network_sees_the_exemplar_once(small, monkeypatch):
    from transformers import Dinov2Model

    passes, forward = [], Dinov2Model.forward
    monkeypatch.setattr(Dinov2Model, "forward", lambda *a: passes.append(1) or forward(*a))
    x, recipe = photograph(1, 48, 48), {"terms": [{"family": "pixel.histogram"}]}
    syntheses = [x + amount * noise(*x.shape) for amount in (0, 0.05, 0.3)]
    table = statreg.evaluate(x, syntheses, recipe, "dino", {"dino": {"weights": small}})
    same, slight, heavy = table["value"][table["kind"] == "score"]
    assert (len(passes), abs(same) < 1e-6, same < slight < heavy) == (4, True, True)


def test_unequal_sizes_are_compared_at_one_scale(small, caplog):
    x = photograph(1, 56, 56)
    kept = statreg.score("dino", x, x.repeat(1, 1, 3, 3), weights=small)
    assert (
        kept < statreg.score("dino", x, x.repeat(1, 1, 3, 3), weights=small, keep_scale=False) / 2
    )
    assert not caplog.text


def test_a_folder_without_weights_is_explained(tmp_path):
    with pytest.raises(statreg.InputError, match=r"no config.json is there"):
        statreg.score("dino", photograph(1, 32, 32), photograph(1, 32, 32), weights=tmp_path)
