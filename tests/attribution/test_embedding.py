import numpy as np
import torch

from statreg.attribution.embedding import embed
from support import noise


def test_the_callers_thread_count_survives_a_map_that_changes_it(monkeypatch):
    threads = torch.get_num_threads()

    def umap(distances, seed):
        torch.set_num_threads(threads + 1)
        return np.float32(distances[:, :2])

    monkeypatch.setattr("statreg.attribution.embedding._umap", umap)
    assert embed(noise(3, 2, 4), noise(2, 2, 4), 0).held_out.shape == (2, 2, 2)
    assert torch.get_num_threads() == threads
