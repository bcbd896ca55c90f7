from itertools import permutations

import numpy as np
import pytest

from statreg.attribution.shapley import contrastive_game, shapley_values
from support import noise


def test_values_are_the_mean_contributions_over_all_orders():
    game = contrastive_game(noise(4, 30, 1, 5) + 0.6 * noise(4, 30, 3, 5, seed=1))
    expected = np.zeros(4)
    for order in permutations(range(4)):
        members = np.zeros(4)
        for player in order:
            before, members[player] = game(members), 1
            expected[player] += (game(members) - before) / 24
    assert expected.min() > 0
    assert shapley_values(game, 4, seed=0) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("players", [1, 2, 25])
def test_every_player_of_an_additive_game_gets_its_own_worth(players):
    worths = np.linspace(1, 2, players)
    assert shapley_values(lambda members: members @ worths, players, 0) == pytest.approx(worths)


def test_sampled_values_sum_to_the_game_and_leave_the_callers_generator_alone():
    def game(members):
        return np.sqrt(members @ np.arange(1, 17))

    np.random.seed(3)
    values = shapley_values(game, 16, seed=0)
    assert np.random.random() == np.random.RandomState(3).random()
    assert values.sum() == pytest.approx(np.sqrt(136))
    assert np.array_equal(values, shapley_values(game, 16, seed=0))
