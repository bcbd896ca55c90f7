"""Windows and GPUs, through stand-ins: none of these tests has the real thing."""

import json
import tempfile
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import statreg
from statreg.kernels import ShiftedProducts
from statreg.storage import check_folder, check_output
from statreg.studies.images import short_names
from statreg.transforms import fourier
from support import noise, photograph, relative_error


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(photograph(1, 32, 32), "x.png")


def test_a_protected_folder_is_tried_once(monkeypatch):
    """Windows says that it may be written to, and `tempfile` then tries two billion names."""
    tries = []

    def denied(path, *_):
        tries.append(path)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "open", denied)
    monkeypatch.setattr(tempfile, "TemporaryFile", pytest.fail)
    for check in (lambda: check_output(Path("out.png"), [".png"]), lambda: check_folder(Path())):
        with pytest.raises(statreg.InputError, match="Permission denied"):
            check()
    assert len(tries) == 2


def test_windows_wording_of_a_lack_of_memory_is_known(run, monkeypatch):
    def fail(*_):
        raise RuntimeError("DefaultCPUAllocator: not enough memory: you tried to allocate 9 bytes.")

    monkeypatch.setattr(statreg.Batch, "evaluate", fail)
    assert "the memory ran out" in run("synthesize x.png -r gram -o out.png", code=2).err


def test_images_on_two_drives_get_their_whole_names():
    one, same, other = map(PureWindowsPath, ["C:/a/x.png", "C:/a/b/y.png", "D:/a/x.png"])
    assert short_names([one, same]) == ["x.png", "b/y.png"]
    assert short_names([one, other]) == ["C:/a/x.png", "D:/a/x.png"]


def test_a_records_command_is_quoted_for_windows_there(monkeypatch):
    from statreg.cli import records

    monkeypatch.setattr(records, "sys", type("Windows", (), {"platform": "win32"}))
    Path("out.png").touch()
    records.record([Path("out.png")], [], ["synthesize", r"C:\my photos\a.png", r"D:\b.png"], {})
    again = json.loads(Path("out.png.statreg.json").read_text())["again"]
    assert again == r'statreg synthesize "C:\my photos\a.png" D:\b.png'


class LikeApple(TorchDispatchMode):
    """Refuses what MPS lacks before torch 2.9, of tensors on the meta device."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        name = operation.__name__.split(".")[0]
        own = [a for a in tree_leaves(args) if isinstance(a, torch.Tensor) and a.is_meta]
        assert not (own and "eigh" in name)
        adds = name.startswith(("index_add", "index_put", "_index_put", "scatter"))
        assert not (adds and any(tensor.is_complex() for tensor in own)), name
        if name == "_to_copy" and own and str(kwargs.get("device")) == "cpu":
            return torch.ones(args[0].shape, dtype=kwargs.get("dtype") or args[0].dtype)
        return operation(*args, **(kwargs or {}))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["gram.sub_Xmulti", "ps.real", "alpha.s", "pixel.spectrum"])
def test_no_family_needs_what_apples_gpus_lack(name, monkeypatch):
    if name == "ps.real" and torch.__version__ < "2.5":
        pytest.skip("this torch cannot pass a complex number through the stand-in")
    monkeypatch.setattr(torch.Tensor, "is_mps", property(lambda tensor: tensor.is_meta))
    family, x = statreg.family(name), torch.empty(1, 3, 36, 130, device="meta")
    with LikeApple():
        assert family.grad(x, torch.ones_like(family.compute(x))).shape == x.shape


def test_indexing_real_views_gives_the_same_values_and_gradients(monkeypatch):
    results = []
    for indexes_complex in (True, False):
        monkeypatch.setattr(fourier, "_indexes_complex", lambda _, own=indexes_complex: own)
        x = noise(1, 2, 12, 15, dtype=torch.float64).requires_grad_()
        y = fourier.resampled(fourier.resampled(x, (6, 7)), (9, 20))
        results.append((y, *torch.autograd.grad((y * noise(*y.shape)).sum(), x)))
    for plain, viewed in zip(*results, strict=True):
        assert relative_error(viewed, plain) < 1e-12


def test_a_command_on_cuda_asks_torch_for_sums_in_a_fixed_order(run, monkeypatch):
    asked = []
    monkeypatch.setattr(torch, "use_deterministic_algorithms", lambda on, **_: asked.append(on))
    monkeypatch.setenv("CUBLAS_WORKSPACE_CONFIG", ":16:8")
    run("analyze x.png -r gram -o s.npz")
    assert asked == []
    run("analyze x.png -r gram -o s.npz --device cuda:99", code=2)
    assert asked == [True]


def test_the_twin_of_the_shifted_products_keeps_no_copy_for_each_shift_and_uploads_once():
    shifts = np.array([(r, c) for r in range(-3, 4) for c in range(-3, 4)])
    products = ShiftedProducts(np.arange(49) % 4, np.arange(49) % 3, shifts)
    channels, kept, uploads = noise(1, 4, 64, 64).double().requires_grad_(), {}, []

    def keep(tensor):
        kept[tensor.untyped_storage().data_ptr()] = tensor.untyped_storage().nbytes()
        return tensor

    class Uploads(TorchDispatchMode):
        def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
            uploads.extend(a for a in tree_leaves(args) if getattr(a, "is_cpu", False))
            return operation(*args, **(kwargs or {}))

    with torch.autograd.graph.saved_tensors_hooks(keep, lambda tensor: tensor):
        values = products(channels)
    assert values.requires_grad
    assert sum(kept.values()) < 5 * channels.nbytes
    products(elsewhere := channels.to("meta"))
    with Uploads():
        products(elsewhere)
    assert uploads == []
