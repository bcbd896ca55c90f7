import gc
import os
import sys
import textwrap
from importlib import invalidate_caches
from pathlib import Path

import pytest
import torch
from hypothesis import settings

from networks import seeded
from statreg.attribution.storage import save_attribution
from statreg.cli import main
from statreg.recipe import installed
from support import quick_attribution, write_textures

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Each full collection would go through the libraries' million objects again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def data():
    """The folder of reference values and textures that are not shipped."""
    if not os.environ.get("STATREG_DATA"):
        pytest.skip("STATREG_DATA is not set")
    return Path(os.environ["STATREG_DATA"])


@pytest.fixture
def run(monkeypatch, capsys):
    """Run a command line in this process, check its exit code, and return what it printed."""

    def run(line, code=0):
        monkeypatch.setattr(sys, "argv", ["statreg", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        output = capsys.readouterr()
        assert stop.value.code == code, output.err
        return output

    return run


@pytest.fixture(scope="session")
def ranked(tmp_path_factory):
    """A folder with the attribution of a two-level `gram`, on small colour textures."""
    folder = tmp_path_factory.mktemp("ranked")
    write_textures(folder / "textures", 24)
    recipe = {"terms": [{"family": "gram.*", "params": {"levels": 2}}], "solver": {"steps": 7}}
    attribution = quick_attribution(folder / "textures", recipe, seeds=2, by=["level"])
    save_attribution(attribution, folder / "ranking")
    return folder / "ranking"


@pytest.fixture
def own_registry():
    """What a test registers is forgotten after it."""
    yield
    installed.cache_clear()


@pytest.fixture
def install_plugin(tmp_path, monkeypatch):
    """Install source code as a distribution with an entry point, as pip would, and import it."""
    site, modules = tmp_path / "site", []
    site.mkdir()
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)

    def install(module, source, discover=True):
        header = "import numpy as np\nimport torch\nimport statreg\n"
        (site / f"{module}.py").write_text(header + textwrap.dedent(source))
        info = site / f"{module}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[statreg]\n{module} = {module}\n")
        os.utime(site, (0, len(modules)))  # listings of a folder are cached by its time
        modules.append(module)
        invalidate_caches()
        installed.cache_clear()
        if discover:
            installed()
        return sys.modules.get(module)

    yield install
    for module in modules:
        sys.modules.pop(module, None)
    installed.cache_clear()


@pytest.fixture(scope="session")
def weights(tmp_path_factory):
    """ "vgg", "inception" or "timm" (a ResNet-18) → a file of seeded weights from torchvision."""
    folder = tmp_path_factory.mktemp("weights")

    def path(kind):
        if not (file := folder / f"{kind}.pth").exists():
            torch.save(seeded(kind).state_dict(), file)
        return str(file)

    return path
