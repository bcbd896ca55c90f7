import numpy as np
import pytest

import statreg
from statreg.attribution.pursuit.blocks import CostedBlocks
from statreg.attribution.storage import save_attribution
from statreg.recipe import load_recipe
from support import quick_attribution, write_textures


def test_a_cheap_block_goes_before_a_slightly_better_dear_one_and_an_anchors_is_free():
    blocks = CostedBlocks(np.repeat(range(4), 2), np.array([50.0, 10, 1, 1]))
    queue = np.array([0, 2, 3, 4, 5, 6, 7, 1])
    assert blocks.chosen(queue, anchors=1, count=4).tolist() == [0, 4, 5, 1]
    even = CostedBlocks(blocks.block, np.ones(4))
    assert even.chosen(queue, anchors=1, count=4).tolist() == [0, 2, 3, 1]


def test_alpha_computes_little_more_than_the_entries_of_whole_blocks(tmp_path, caplog):
    write_textures(tmp_path / "textures", 8, colours=1)
    recipe, shape = {"terms": [{"family": "alpha.i", "params": {"J": 2}}]}, (1, 32, 32)
    save_attribution(quick_attribution(tmp_path / "textures", recipe), tmp_path)

    def computed(**options):
        (term,) = load_recipe(statreg.prune(tmp_path, 700, order="random", **options)).terms(shape)
        assert term.count(shape) == 700
        return term.family.restricted_to(shape, term.entries)[0].count(shape)

    assert computed(blocks=True) < 760
    assert computed() > 3 * 700
    assert not caplog.text


@pytest.mark.slow
def test_where_blocks_save_nothing_that_is_said(ranked, caplog):
    assert statreg.prune(ranked, 300, blocks=True) == statreg.prune(ranked, 300)
    assert "save little time" in caplog.text
    with pytest.raises(statreg.InputError, match="blocks are of entries"):
        statreg.prune(ranked, families=2, blocks=True)


def test_the_check_finds_blocks_without_a_cost():
    class Costless(statreg.Family):
        name = "trial.costless"

        def count(self, shape):
            return shape[0]

        def compute(self, image):
            return image.mean((2, 3))

        def blocks_and_costs(self, shape):
            return np.ones(shape[0], int), np.ones(1)

    with pytest.raises(AssertionError, match="blocks_and_costs must return"):
        statreg.check_family(Costless)
