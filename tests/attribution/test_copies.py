from pathlib import Path

import numpy as np

from statreg.attribution import near_copies
from statreg.recipe import load_plugin
from support import quick_attribution, write_textures


def test_a_copy_is_known_in_any_units_and_order_and_a_relative_is_not():
    first, other, jitter = np.random.default_rng(0).normal(size=(3, 200, 6))
    values = np.hstack([first, other, -np.exp(first[:, ::-2]), other + 0.3 * jitter])
    owners = np.repeat(range(4), [6, 6, 3, 6])
    assert list(near_copies(values, owners, "abcd")) == [("c", "a")]


def test_an_attribution_warns_of_planted_copies_alone(tmp_path, caplog, own_registry):
    load_plugin(Path(__file__).parents[2] / "benchmarks" / "planted.py")
    write_textures(tmp_path / "textures", 12, colours=1)
    recipe = {"terms": [{"family": ["gram.sub_Xcolor", "gram.sub_Xori", "planted.*"]}]}
    assert sorted(quick_attribution(tmp_path / "textures", recipe).findings.near_copies) == [
        ("planted.copy", "gram.sub_Xcolor"),
        ("planted.rescaled", "gram.sub_Xori"),
    ]
    assert "planted.copy is a near copy of gram.sub_Xcolor" in caplog.text
