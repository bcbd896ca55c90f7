import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import torch

import statreg
from statreg.kernels import dispatch
from statreg.kernels.buffers import allocate
from statreg.kernels.dispatch import compiled
from statreg.kernels.threads import Threaded, shared_range
from support import noise, photograph

pytestmark = pytest.mark.slow


def python(*arguments, **environment):
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_a_buffer_is_reused_only_after_its_last_view_is_gone():
    first = allocate((3, 100_003))
    address, view = first.ctypes.data, torch.from_numpy(first.view(np.int32)[1:])[1]
    del first
    assert allocate((3, 100_003)).ctypes.data != address
    del view
    assert allocate((3, 100_003)).ctypes.data == address


def test_python_threads_do_not_disturb_each_other():
    family = statreg.family("alpha.i")
    images = [photograph(1, 96, 96) + 0.1 * noise(1, 1, 96, 96, seed=seed) for seed in range(4)]

    def gradient(image):
        return family.grad(image, torch.ones(1, 35_520))

    with ThreadPoolExecutor(4) as pool:
        for together, image in zip(pool.map(gradient, images), images, strict=True):
            torch.testing.assert_close(together, gradient(image))


@pytest.mark.parametrize("recipe", ["default", "gram_zero_pad", "ps", "gotex_patch"])
@pytest.mark.parametrize("size", [(128, 128), (35, 67)])
def test_threads_change_a_loss_and_its_gradient_by_rounding_alone(recipe, size):
    x, results = photograph(1, *size), []
    for threads in (2, 1):
        torch.set_num_threads(threads)
        y = (x + 0.1 * noise(*x.shape)).requires_grad_()
        loss = statreg.compose(recipe, x).advance(y)
        results.append((loss.item(), *torch.autograd.grad(loss, y)))
    (threaded, gradient), (serial, expected) = results
    assert threaded == pytest.approx(serial, rel=1e-4)
    assert (gradient - expected).norm() < 2e-3 * expected.norm()


def test_the_same_seed_gives_the_same_file_in_another_process(run, tmp_path):
    statreg.save_image(photograph(3, 96, 96), tmp_path / "exemplar.npy")
    line = f"synthesize {tmp_path}/exemplar.npy --seed 5 --steps 8 -o {tmp_path}"
    run(f"{line}/here.npy")
    python("-m", "statreg", *f"{line}/there.npy".split(), OMP_NUM_THREADS="2")
    assert (tmp_path / "here.npy").read_bytes() == (tmp_path / "there.npy").read_bytes()


def test_the_callers_thread_count_is_kept():
    script = """
import torch
from statreg.kernels import modulus
torch.set_num_threads(2)
modulus(torch.ones(4, 8, 8, dtype=torch.complex64))
print(torch.get_num_threads())
"""
    assert python("-c", script, NUMBA_NUM_THREADS="3").split() == ["2"]


@pytest.mark.skipif(sys.platform != "linux", reason="data loaders fork on Linux only")
def test_kernels_run_in_a_forked_data_loader():
    script = """
import torch
from statreg.kernels import modulus
z = torch.full((4, 8, 8), 3 + 4j)
modulus(z)
loader = torch.utils.data.DataLoader(
    [z], num_workers=1, collate_fn=lambda items: modulus(items[0]), multiprocessing_context="fork"
)
print(next(iter(loader)).mean().item())
"""
    assert python("-c", script, OMP_NUM_THREADS="2").split() == ["5.0"]


@pytest.mark.exhaustive
def test_a_second_process_loads_the_kernel_from_the_cache(tmp_path):
    script = """
import torch
from statreg.kernels import pointwise
torch.set_num_threads(1)
pointwise.modulus(torch.ones(4, 8, 8, dtype=torch.complex64))
print(sum(pointwise._modulus._kernel.stats.cache_hits.values()))
"""
    runs = [python("-c", script, NUMBA_CACHE_DIR=str(tmp_path)).strip() for _ in range(2)]
    assert runs == ["0", "1"]


@pytest.mark.exhaustive
def test_kernels_equal_their_twins_with_the_narrowest_vectors():
    script = f"""
import sys, pytest
from statreg.kernels.simd import LANES
assert LANES == 4
chosen = "each_method or kernel_equals or numpys"
sys.exit(pytest.main([{str(Path(__file__).parent)!r}, "-x", "-k", chosen]))
"""
    assert " passed" in python("-c", script, NUMBA_CPU_NAME="generic")


def test_a_damaged_cache_is_replaced_and_one_that_cannot_be_written_is_done_without(
    tmp_path, monkeypatch
):
    def full(*_):
        raise OSError("No space left on device")

    def increment(x):
        return x + 1

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    assert compiled(increment)(1) == 2
    (file,) = tmp_path.rglob("*.nb?")
    file.write_bytes(b"")
    assert compiled(increment)(1) == (again := compiled(increment))(1) == 2
    assert again.stats.cache_hits
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._save_data", full)
    assert compiled(increment)(0.5) == 1.5


@pytest.mark.exhaustive
def test_processes_that_compile_at_once_for_other_processors_share_no_file(tmp_path):
    script = """
import sys, numpy as np
from statreg.kernels.dispatch import compiled

@compiled
def total(x): return x.sum()

print(total(np.ones(99, sys.argv[1])), sum(total.stats.cache_hits.values()))
"""
    (tmp_path / "kernel.py").write_text(script)

    def run(kind, processor):
        cache = {"NUMBA_CACHE_DIR": str(tmp_path), **processor}
        return python(str(tmp_path / "kernel.py"), kind, **cache).split()

    nodes = ("f4", "f4"), ({}, {"NUMBA_CPU_NAME": "generic"})
    with ThreadPoolExecutor(2) as pool:
        for hits in "01":
            assert list(pool.map(run, *nodes)) == [["99.0", hits]] * 2
    assert [file.suffix for file in tmp_path.rglob("kernel.total*")] == [".nbc"] * 2


def test_the_cache_notices_a_change_to_another_file_of_the_kernels(tmp_path, monkeypatch):
    def increment(x):
        return x + 1

    folder = Path(dispatch.__file__).parent
    assert dispatch._digest(shutil.copytree(folder, tmp_path / "same")) == dispatch._SOURCES
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    compiled(increment)(1)
    for name in ("", "simd.py", "fft.py"):
        if name:
            (tmp_path / "same" / name).write_text("changed = True")
        monkeypatch.setattr(dispatch, "_SOURCES", dispatch._digest(tmp_path / "same"))
        (kernel := compiled(increment))(1)
        assert bool(kernel.stats.cache_hits) == (not name)


@pytest.mark.parametrize("threads", [1, 2])
def test_threads_share_a_loop_and_pass_on_a_lack_of_memory(threads, tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    @Threaded
    def count(team, visits, size):
        for index in shared_range(team, len(visits)):
            visits[index] += len(np.zeros(size if index == len(visits) - 1 else 1))

    torch.set_num_threads(threads)
    for length in (0, 1, 7):
        count(visits := np.zeros(length), 1)
        assert visits.tolist() == [1] * length
    with pytest.raises(MemoryError):
        count(np.zeros(7), 2**58)


def test_the_command_line_sets_how_threads_wait_but_the_library_does_not():
    script = """
import os, sys
{}
import statreg
statreg.family("pixel.histogram")
print(os.environ.get("GOMP_SPINCOUNT"))
"""
    command = "from statreg import cli; cli._set_up_process()"
    clean = "os.environ.pop('OMP_WAIT_POLICY', 0); os.environ.pop('GOMP_SPINCOUNT', 0)"
    assert python("-c", script.format(clean)).split() == ["None"]
    light = script.replace('statreg.family("pixel.histogram")', "")
    assert python("-c", light.format(f"{clean}; {command}")).strip().isdigit()
    assert python("-c", light.format(command), GOMP_SPINCOUNT="7").split() == ["7"]


@pytest.mark.parametrize("dtype", [torch.complex64, torch.complex128])
def test_shapes_that_do_not_fit_are_refused_on_either_path(dtype):
    spectra, filters = torch.zeros(1, 1, 8, 8, dtype=dtype), torch.ones(2, 1, 8)
    for call in (
        lambda: statreg.kernels.filter_bank(spectra, filters),
        lambda: statreg.kernels.band_channels(spectra, 0),
        lambda: statreg.kernels.pyramid_statistics([spectra[:, :, :3, None]], 0, 3),
        lambda: statreg.kernels.spectral_gram(spectra, filters, spectra, np.arange(1), 14),
    ):
        with pytest.raises(ValueError, match=r"do not fit|cannot have|must all end"):
            call()
