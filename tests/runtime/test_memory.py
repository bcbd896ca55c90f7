import numpy as np
import pytest
import torch

import statreg
from statreg.runtime import PeakMemory, machine_memory
from statreg.runtime.memory import _group_limit


def test_the_peak_counts_views_once_and_forgets_what_is_freed():
    with PeakMemory() as memory:
        for _ in range(3):
            block = torch.empty(1000, dtype=torch.uint8)
            views = block[:10], torch.from_numpy(block.numpy())
            del block, views
        torch.from_numpy(np.empty(1500, np.uint8))
    assert memory.peak == 1500


def test_a_containers_limit_is_found_in_either_version(tmp_path):
    files = {
        "job/memory.max": "7000",
        "job/step/memory.max": "max",
        "memory/old/memory.limit_in_bytes": "5000",
        "two": "0::/job/step\n",
        "one": "4:memory:/old\n3:cpu,cpuacct:/\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    limits = [_group_limit(tmp_path / name, tmp_path) for name in ("two", "one", "none")]
    assert limits == [7000, 5000, np.inf]


def test_a_wrong_limit_is_explained(monkeypatch):
    monkeypatch.setenv("STATREG_MEMORY_GB", "8 GB")
    with pytest.raises(statreg.InputError, match="number of gigabytes, not '8 GB'"):
        machine_memory()
