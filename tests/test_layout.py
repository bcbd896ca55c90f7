"""The rules of the tree: which part may import which, and what is installed."""

import ast
import re
import subprocess
import sys
import tomllib
from collections import Counter
from pathlib import Path

import pytest

import statreg
from statreg import kernels, transforms

ROOT = Path(__file__).parents[1]
CORE = sorted(ROOT.glob("statreg/**/*.py"))
PLUGINS = [
    p for at in ("plugins/*", "recipes", "examples/*/statreg_*") for p in ROOT.glob(f"{at}/*.py")
]


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(path):
    """(module, name) of everything that a file takes from this project."""
    for node in nodes(path):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "statreg":
            yield "statreg", node.attr
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            if node.module.startswith("statreg"):
                yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((a.name, None) for a in node.names if a.name.startswith("statreg"))


def test_a_room_uses_only_the_face_of_another_and_no_plugin():
    """Their order is held by import-linter."""
    for path in CORE:
        for module, _ in imports(path):
            package, *parts = module.split(".")
            assert package == "statreg", path
            assert len(parts) < 2 or parts[0] == path.relative_to(ROOT).parts[1], (path, module)


def test_plugins_use_only_the_public_api_and_their_own_package():
    public = {module.__name__: [*module.__all__, None] for module in (statreg, kernels, transforms)}
    for path in PLUGINS:
        for module, name in imports(path):
            assert module.split(".")[0] == path.parent.name or name in public[module], path


def test_the_core_names_no_family_of_a_plugin():
    theirs = {name for name in statreg.families() if name != "learned.code"}
    for path in CORE:
        texts = {node.value for node in nodes(path) if isinstance(node, ast.Constant)}
        assert not texts & theirs, path


def test_only_the_command_line_prints():
    for path in (path for path in [*CORE, *PLUGINS] if path.parent.name != "cli"):
        pattern = r"^\s*(import|from) (rich|typer)\b|\bprint\(|sys\.std(out|err)"
        assert not re.search(pattern, path.read_text("utf-8"), re.MULTILINE), path


@pytest.mark.slow
def test_every_public_name_resolves_after_a_bare_import_which_loads_nothing_slow():
    script = """
import sys, statreg
[getattr(statreg, name) for name in statreg.__all__]
statreg.families()
print(*{"shap", "umap", "timm", "matplotlib", "distributed"} & set(sys.modules), "done")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == ["done"], done.stderr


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


def test_no_two_classes_of_the_core_have_one_name():
    classes = (node for path in CORE for node in nodes(path) if isinstance(node, ast.ClassDef))
    names = Counter(node.name for node in classes if not node.name.startswith("_"))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_message_outside_the_command_line_names_a_flag():
    for path in (path for path in [*CORE, *PLUGINS] if path.parent.name != "cli"):
        tree = list(nodes(path))
        docstrings = [node.value for node in tree if isinstance(node, ast.Expr)]
        texts = (n.value for n in tree if isinstance(n, ast.Constant) and n not in docstrings)
        assert not [text for text in texts if re.search(r"--[a-z]", str(text))], path
