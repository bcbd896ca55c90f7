"""statreg as others get it: from a wheel or a git URL, outside the checkout, with a plugin."""

import json
import os
import shutil
import subprocess
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

import statreg
from support import photograph, read_table, write_textures

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
OFFLINE = "--no-index --no-build-isolation --quiet"
COMMANDS = """
import statreg
from statreg.cli.app import app
print(statreg.__file__)
for line in [  # in one process, since each takes seconds to start
    "list",
    "check glcm.soft",
    "attribute textures -r cooccurrence -o ranking --crop 32 --seeds 1 --workers 0",
    "prune ranking --families 2 -o small.yaml",
    "synthesize gravel.png -r small.yaml --steps 20 -o out.png --history h.csv",
]:
    app(line.split(), standalone_mode=False)
"""
UMAP = """
class UMAP:  # The real one would compile again, for half a minute.
    def __init__(self, **options): ...
    def fit_transform(self, distances): return distances[:, :2]
"""


@pytest.fixture
def source(tmp_path):
    """A copy of the checkout as it stands, since a build leaves files behind."""
    litter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "demo")
    for name in ("statreg", "plugins", "recipes", "examples"):
        shutil.copytree(ROOT / name, tmp_path / "source" / name, ignore=litter)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path / "source")
    return tmp_path / "source"


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """Runs a line in a new environment, which links to this one's packages but for statreg."""
    venv.create(home := tmp_path / "environment", symlinks=True)
    (site,) = home.glob("lib/python*/site-packages")
    for package in Path(sysconfig.get_path("purelib")).iterdir():
        if "statreg" not in package.name and package.name not in ("__pycache__", "umap"):
            (site / package.name).symlink_to(package)
    (site / "umap.py").write_text(UMAP)
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("PATH", str(home / "bin"), prepend=os.pathsep)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    statreg.save_image(photograph(1, 48, 48), "gravel.png")

    def shell(line):
        done = subprocess.run(line, shell=True, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return shell


@pytest.mark.exhaustive
def test_a_git_url_installs_and_synthesizes(shell, source, tmp_path):
    git = f"git -C {source} -c user.name=test -c user.email= -c commit.gpgsign=false"
    shell(f"{git} init && {git} add . && {git} commit --message copy")
    shell(f"python -m pip install {OFFLINE} git+{source.as_uri()}")
    shutil.rmtree(source)
    place = shell("python -c 'import statreg; print(statreg.__file__)'")
    assert place.startswith(str(tmp_path / "environment"))
    shell("statreg synthesize gravel.png -r rf --steps 1 --size 32 -o out.png")
    expected = statreg.synthesize(photograph(1, 48, 48), "rf", steps=1, size=(32, 32)).image
    assert (statreg.load_image("out.png") - expected).abs().max() < 0.501 / 255


@pytest.mark.slow
def test_the_wheel_serves_the_example_plugin_from_list_to_prune(shell, source, tmp_path):
    shipped = [
        path.relative_to(folder).as_posix().replace("recipes/", "statreg_recipes/")
        for folder, inside in ((source, "statreg"), (source, "recipes"), (source / "plugins", ""))
        for path in (folder / inside).rglob("*.*")
    ]
    shell(f"python -m pip wheel {OFFLINE} --no-deps {source}")
    with zipfile.ZipFile(next(Path().glob("*.whl"))) as wheel:
        assert sorted(n for n in wheel.namelist() if "dist-info" not in n) == sorted(shipped)
    shell(f"python -m pip install {OFFLINE} *.whl {source}/examples/cooccurrence")
    shutil.move(source / "examples" / "cooccurrence" / "tests", "tests")
    shutil.rmtree(source)
    assert "3 passed" in shell("python -m pytest tests")
    write_textures("textures", 12, colours=1)
    Path("commands.py").write_text(COMMANDS)
    said = shell("python commands.py")
    assert said.startswith(str(tmp_path / "environment"))
    rows = {tuple(line.split()[:2]) for line in said.splitlines()}
    assert {(name, "statreg_cooccurrence") for name in ("glcm.soft", "cooccurrence")} <= rows
    assert "traits, bind, restricted_to, blocks, device" in said
    assert "glcm.soft" in {row["group"] for row in read_table("ranking/families.csv")}
    first, *_, last = (float(row["glcm.soft"]) for row in read_table("h.csv"))
    assert last < first / 20
    versions = json.loads(Path("out.png.statreg.json").read_text())["versions"]
    assert versions["statreg-cooccurrence"] == "1.0.0"
