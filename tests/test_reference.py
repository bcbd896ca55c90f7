"""The reference is complete, and its examples run."""

import doctest
import re
from pathlib import Path

import griffe
import pytest
import torch
import yaml

import statreg
from support import photograph, without_umap, write_textures

ROOT = Path(__file__).parents[1]
PACKAGE = griffe.load("statreg", search_paths=[ROOT], docstring_parser="google")


def public(names, owner="statreg"):
    """(the name to call it by, its definition), also within modules."""
    for name in (f"{owner}.{name}" for name in names):
        member = PACKAGE[name.partition(".")[2]]
        own = member.final_target if member.is_alias else member
        yield from public(own.exports, name) if own.is_module else [(name, own)]


def methods(owner):
    """Those with a docstring of their own. The others are as in the base class."""
    own = (m for m in owner.members.values() if not m.is_alias and m.is_function and m.docstring)
    return [m for m in own if owner.is_class and (m.name == "__call__" or m.name[0] != "_")]


PUBLIC = dict(public(statreg.__all__))
FUNCTIONS = {
    **{name: member for name, member in PUBLIC.items() if member.is_function},
    **{f"{n}.{m.name}": m for n, member in PUBLIC.items() for m in methods(member)},
}
EXAMPLES = [name for name, member in PUBLIC.items() if ">>>" in member.docstring.value]


def sections(member):
    return {section.kind.value: section.value for section in member.docstring.parsed}


def test_the_page_has_every_public_name():
    page = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert sorted(re.findall(r"(?m)^::: statreg\.(\w+)", page)) == sorted(statreg.__all__)


def test_every_function_gives_its_arguments_its_result_and_its_errors():
    for name, function in FUNCTIONS.items():
        own = sections(function)
        due = [parameter.name for parameter in function.parameters if parameter.name != "self"]
        assert [parameter.name for parameter in own.get("parameters", [])] == due, name
        assert ("returns" in own or "yields" in own) == (str(function.returns) != "None"), name
        checks_input = function.parent.is_module and name.count(".") == 1 and due
        assert "raises" in own or not (checks_input or "raise " in function.source), name


def test_the_site_shows_every_result_whole():
    """A parser can take the words before a colon for a name or a type."""
    site = yaml.safe_load((ROOT / "mkdocs.yml").read_text("utf-8"))
    options = site["plugins"][-1]["mkdocstrings"]["handlers"]["python"]["options"]
    for name, function in FUNCTIONS.items():
        for section in function.docstring.parse(**options["docstring_options"]):
            if (kind := section.kind.value) in ("returns", "yields"):
                written = function.docstring.value.partition(f"{kind.title()}:\n")[2]
                (shown,) = section.value
                assert shown.description.split() == written.partition("\n\n")[0].split(), name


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
