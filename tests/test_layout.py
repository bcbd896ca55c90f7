"""The rules of the tree: which part may import which, and what is installed."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import statreg
from statreg import kernels, transforms

ROOT = Path(__file__).parents[1]
LAYERS = [
    "errors",
    "storage",
    "samples",
    "transforms",
    "kernels",
    "protocol",
    "registry",
    "recipe",
    "distances",
    "composer",
    "checks",
    "synthesis",
    "generator",
    "scoring",
    "files",
    "workers",
    "attribution",
    "transformer",
    "studies",
    "report",
    "ranking",
    "builtin",
    "cli",
    "__main__",
]


def imports(path):
    """(module, name) of everything that a file imports from this project."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("statreg"):
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((a.name, None) for a in node.names if a.name.startswith("statreg"))


@pytest.mark.parametrize("layer", LAYERS)
def test_the_core_imports_only_downwards_and_no_plugin(layer):
    paths = [*(ROOT / "statreg").glob(f"{layer}.py"), *(ROOT / "statreg").glob(f"{layer}/*.py")]
    assert paths
    for module, name in (found for path in paths for found in imports(path)):
        package, *parts = module.split(".")
        assert package == "statreg"
        if target := (parts[0] if parts else name):
            assert LAYERS.index(target) <= LAYERS.index(layer), module


def test_plugins_use_only_the_public_api_and_their_own_package():
    public = {module.__name__: [*module.__all__, None] for module in (statreg, kernels, transforms)}
    for path in (ROOT / "plugins").glob("*/*.py"):
        for module, name in imports(path):
            assert module.split(".")[0] == path.parent.name or name in public[module], path


def test_every_public_name_resolves():
    assert [getattr(statreg, name).__name__ for name in statreg.__all__ if name != "hookimpl"] == [
        name for name in statreg.__all__ if name != "hookimpl"
    ]


def test_every_package_is_in_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    core = [".".join(p.parent.relative_to(ROOT).parts) for p in ROOT.glob("statreg/**/__init__.py")]
    plugins = [path.parent.name for path in ROOT.glob("plugins/*/__init__.py")]
    assert sorted(listed) == sorted([*core, *plugins, "statreg_recipes"])


def test_nothing_installs_under_a_generic_name(tmp_path):
    script = """
from importlib.util import find_spec
print(*(name for name in ("plugins", "recipes", "tests", "statreg_recipes") if find_spec(name)))
"""
    done = subprocess.run(
        [sys.executable, "-I", "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.split() == ["statreg_recipes"]
