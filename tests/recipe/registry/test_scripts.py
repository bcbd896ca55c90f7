import subprocess
import sys
import threading

import pytest

import statreg
from statreg.recipe import installed, load_plugin
from support import photograph, quick_attribution, write_textures

pytestmark = pytest.mark.usefixtures("own_registry")

CELL = """
@statreg.register
class Slopes(statreg.Family):
    name = "demo.slopes"

    def count(self, shape): return 2 * shape[0]
    def compute(self, image):
        return torch.cat([image.diff(dim=d).square().mean((2, 3)) for d in (2, 3)], 1) * GAIN
"""


@pytest.fixture
def notebook():
    """Runs a cell. What it defines cannot be imported, and has no file."""
    names = {"__name__": "__main__"}
    exec("import torch, statreg; GAIN = 1", names)
    return lambda cell: exec(cell, names)


def test_a_cell_registers_a_family_and_can_be_run_again(notebook):
    x, recipe = photograph(1, 32, 32), {"terms": [{"family": "demo.*"}]}
    notebook(CELL)
    assert statreg.synthesize(x, recipe, steps=20).loss < 1e-6
    first = statreg.family("demo.slopes").compute(x)
    notebook(CELL.replace("GAIN", "2"))
    assert statreg.family("demo.slopes").compute(x).equal(2 * first)


def test_it_reaches_worker_processes_and_no_stale_cache_is_used(notebook, tmp_path):
    write_textures(tmp_path / "textures", 12)
    recipe = {"terms": [{"family": "demo.slopes"}]}
    notebook(CELL)
    here = quick_attribution(tmp_path / "textures", recipe)
    notebook("GAIN = 100")
    there = quick_attribution(tmp_path / "textures", recipe, workers=1)
    assert there.layer.unit == pytest.approx(100 * here.layer.unit, rel=1e-4)


def test_so_does_a_file_with_a_cache_and_a_neighbour(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "slope_gains.py").write_text("GAIN = 3")
    header = "import functools, torch, statreg, slope_gains\n"
    header += "gain = functools.cache(lambda: slope_gains.GAIN)\n"
    source = header + CELL.replace("Slopes", "Draft") + CELL.replace("GAIN", "gain()")
    (tmp_path / "slopes.py").write_text(source)
    load_plugin(tmp_path / "slopes.py")
    assert caplog.messages == ["slopes.py: Slopes replaces Draft as the family 'demo.slopes'."]
    write_textures(tmp_path / "textures", 8)
    found = quick_attribution(tmp_path / "textures", {"terms": [{"family": "demo.*"}]}, workers=1)
    assert found.findings.skipped == {}


def test_one_that_cannot_travel_says_so(tmp_path):
    @statreg.register
    class Locked(statreg.Score):
        name, lock = "locked", threading.Lock()

        def __call__(self, exemplar, synthesis):
            return 7

    assert statreg.score("locked", photograph(1, 9, 9), photograph(1, 9, 9)) == 7
    write_textures(tmp_path / "textures", 8)
    with pytest.raises(statreg.InputError, match=r"cannot be sent to workers.*0 workers"):
        quick_attribution(tmp_path / "textures", "gram", workers=1)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (CELL.replace("demo.slopes", "gram.marginal"), "already registered by statreg_gram"),
        (CELL.replace("statreg.Family", "object"), "must extend statreg.Family, Distance"),
        (CELL.replace("name =", "title ="), "needs a class attribute `name`"),
        ("statreg.register(statreg.family('alpha.i'))", "takes a class"),
    ],
)
def test_a_wrong_registration_is_explained_and_changes_nothing(notebook, cell, message):
    before = list(installed().families.offers())
    with pytest.raises(statreg.InputError, match=message):
        notebook(cell)
    assert list(installed().families.offers()) == before


def test_a_file_may_use_the_hooks_but_not_another_files_name(tmp_path):
    hooked = CELL.replace("@statreg.register", "import torch, statreg")
    hooked += "@statreg.hookimpl\ndef statreg_families(): return [Slopes]"
    for name in ("one.py", "two.py"):
        (tmp_path / name).write_text(hooked)
    load_plugin(tmp_path / "one.py")
    assert statreg.family("demo.slopes").count((3, 8, 8)) == 6
    with pytest.raises(statreg.InputError, match=r"two\.py: .*already registered by one\.py"):
        load_plugin(tmp_path / "two.py")


@pytest.mark.parametrize("imported_first", [False, True])
def test_such_a_file_can_be_installed_as_it_is(install_plugin, caplog, imported_first):
    module = f"packaged_{imported_first}"
    install_plugin(module, CELL, discover=False)
    if imported_first:
        __import__(module)
    assert type(statreg.family("demo.slopes")) is sys.modules[module].Slopes
    assert caplog.messages == []


UNGUARDED = """
import functools, statreg

@functools.cache
def gain():
    return 2.0

@statreg.register
class Mean(statreg.Family):
    name = "my.mean"
    def count(self, shape): return shape[0]
    def compute(self, image): return gain() * image.mean((2, 3))

keys = {"images": "x.png", "recipe": {"terms": [{"family": "my.mean"}]}, "conditions": "full"}
print(statreg.study(keys | {"steps": 0}, "out", workers=1).results["status"][0])
"""


@pytest.mark.slow
def test_a_script_with_a_cached_function_and_no_main_guard_runs_on_workers(tmp_path):
    statreg.save_image(photograph(1, 32, 32), tmp_path / "x.png")
    (tmp_path / "script.py").write_text(UNGUARDED)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("done\n", "")
