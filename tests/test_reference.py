"""The reference page is current and complete, and its examples run."""

import doctest
import runpy
from pathlib import Path

import pytest
import torch

import statreg
from support import photograph, without_umap, write_textures

SCRIPT = runpy.run_path(str(Path(__file__).parents[1] / "docs" / "update_reference.py"))
PUBLIC = dict(entry for entries in SCRIPT["public"]().values() for entry in entries)
FUNCTIONS = {
    **{name: member for name, member in PUBLIC.items() if member.is_function},
    **{f"{n}.{m.name}": m for n, member in PUBLIC.items() for m in SCRIPT["methods"](member)},
}
EXAMPLES = [name for name, member in PUBLIC.items() if ">>>" in member.docstring.value]


def sections(member):
    return {section.kind.value: section.value for section in member.docstring.parsed}


def test_the_page_is_what_the_docstrings_give():
    assert SCRIPT["PAGE"].read_text("utf-8") == SCRIPT["page"](), "run docs/update_reference.py"


def test_it_has_every_public_name():
    modules = statreg, statreg.kernels, statreg.transforms
    due = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    due -= {module.__name__ for module in modules}
    assert {name for name in PUBLIC if name.count(".") < 3} == due


def test_every_function_gives_its_arguments_its_result_and_its_errors():
    for name, function in FUNCTIONS.items():
        own = sections(function)
        due = [parameter.name for parameter in function.parameters if parameter.name != "self"]
        assert [parameter.name for parameter in own.get("parameters", [])] == due, name
        assert ("returns" in own or "yields" in own) == (str(function.returns) != "None"), name
        checks_input = function.parent.is_module and name.count(".") == 1 and due
        assert "raises" in own or not (checks_input or "raise " in function.source), name


def test_the_main_names_have_an_example():
    main = (
        "synthesize interpolate train analyze compose score attribute prune study Family Operator"
    )
    assert {f"statreg.{name}" for name in main.split()} <= set(EXAMPLES)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_runs(name, tmp_path, monkeypatch, own_registry, request):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(photograph(1, 48, 48), "demo/exemplar.png")
    text, names = PUBLIC[name].docstring.value, {"statreg": statreg, "torch": torch}
    if "demo/textures" in text:
        write_textures("demo/textures", 8)
    if "demo/attribution" in text:
        Path("demo/attribution").symlink_to(request.getfixturevalue("ranked"))
    example = doctest.DocTestParser().get_doctest(
        text, names | {"__name__": "__main__"}, name, None, 0
    )
    with without_umap():
        assert doctest.DocTestRunner().run(example).failed == 0
