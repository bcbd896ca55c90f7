"""Recipes and studies as editors save them and people type them."""

from pathlib import Path

import pytest

import statreg
from statreg.recipe import load_recipe, read_yaml
from statreg.studies.planning import load_study
from support import photograph

TEXT = """\
# Größe
description: 1e3
extends: ../base.yaml
terms:
  - family: gram.marginal
    weight: 1e-3
solver: {steps: 1e3, range: [-1E-2, 2.e0], learning_rate: .5e-1}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("meine Rezepte").mkdir()
    Path("base.yaml").write_text("{terms: [{family: pixel.histogram}], solver: adam}")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_every_encoding_and_line_end_reads_alike(encoding, newline):
    (path := Path("meine Rezepte/R.YAML")).write_text(TEXT, encoding, newline=newline)
    recipe = load_recipe(str(path))
    assert recipe.written([term.written() for term in recipe.terms((1, 8, 8))]) == {
        "terms": [{"family": "pixel.histogram"}, {"family": "gram.marginal", "weight": 0.001}],
        "solver": {
            "name": "adam",
            "steps": 1000,
            "range": [-0.01, 2],
            "match_histogram": False,
            "learning_rate": 0.05,
        },
    }


def test_a_study_reads_so_too_and_finds_its_files_from_its_own_folder():
    statreg.save_image(photograph(1, 8, 8), "meine Rezepte/1e3/a.png")
    text = "images: 1e3\nrecipe: ../base.yaml\nsteps: 2e1\nconditions: [{name: 1e-3}]\n"
    Path("meine Rezepte/s.yaml").write_text(text, "utf-16", newline="\r\n")
    study = load_study(Path("meine Rezepte/s.yaml"), Path("out"))
    assert (study.exemplars[0].name, study.steps, study.conditions[0].name) == ("a.png", 20, "1e-3")


def test_a_parameter_gets_a_number_unless_it_asks_for_text(own_registry):
    @statreg.register
    class Plain(statreg.Family):
        name = "demo.plain"
        count = compute = lambda *_: 1

        def __init__(self, untyped, quoted, tag: str):
            self.given = 2 * untyped, quoted, tag

    Path("r.yaml").write_text(
        "terms: [{family: demo.plain, params: {untyped: 1e-3, quoted: '1e-3', tag: 1e-3}}]"
    )
    assert load_recipe("r.yaml").terms((1, 8, 8))[0].family.given == (0.002, "1e-3", "1e-3")


def laughs(step):
    return "a0: &a0 {k: v}\n" + "".join(f"a{n + 1}: &a{n + 1} {step(n)}\n" for n in range(30))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "terms:\n  - family: a\n    weight: 1\n    weight: 2",
            ", line 4: the key 'weight' is rep",
        ),
        ("terms:\r\n\t- family: a", ", line 2: YAML allows no tab"),
        ("version:\xa01\nterms: []", ", line 2: .*no-break spaces"),
        ("\nterms:\t[]", ", line 2: YAML allows no tab"),
        ("\nextends:\n  - base.yaml\n  - r.yaml", ", line 4: extends 'r.yaml', which leads back"),
        ("\ndescription: Größe".encode("cp1252"), ", line 2: not UTF-8"),
        ("terms: !!python/object/apply:os.mkdir [ran]", ", line 1: .*cannot run code"),
        ("terms: [!!python/name:os.mkdir ]", ", line 1: .*cannot run code"),
        ("terms: [{family: os.mkdir, params: {path: ran}}]", ", term 1: unknown family"),
        ("terms: !!bool maybe", ": 'maybe'. Correct the value"),
        (laughs(lambda n: [f"*a{n}"] * 9).replace("'", ""), ", line 7: .*limit of 1,000,000"),
        (laughs(lambda n: f"{{<<: [*a{n}, *a{n}]}}"), ", line 1.: .*limit of 1,000,000"),
        ("terms: &t [*t]", r", line 1: the alias \*t stands within itself"),
        ("terms: " + "[" * 5000, ", line 1: .*limit of 50 levels"),
        ("terms: [&t {family: a}" + ", *t" * 1000 + "]", ": 1,001 terms .*limit of 1,000"),
        ("#" * (9 << 20), ": it is over the limit of 8 MB"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_fault_or_a_limit_is_named_with_file_and_line(text, message):
    Path("r.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    with pytest.raises(statreg.InputError, match=rf"^r\.yaml{message}"):
        load_recipe("r.yaml")
    assert not Path("ran").exists()


def test_a_circle_through_other_files_is_named_where_it_closes():
    Path("a.yaml").write_text("extends: b.yaml")
    Path("b.yaml").write_text("version: 1\n\nextends: a.yaml")
    with pytest.raises(statreg.InputError, match=r"b\.yaml, line 3: extends 'a\.yaml'"):
        load_recipe("a.yaml")


def test_an_endless_line_of_parents_names_its_limit():
    for number in range(120):
        Path(f"{number}.yaml").write_text(f"extends: {number + 1}.yaml")
    with pytest.raises(statreg.InputError, match="limit of 100 recipes"):
        load_recipe("0.yaml")


def test_aliases_and_merges_in_honest_use_work():
    Path("r.yaml").write_text("a: &a {x: 1, y: 2}\nb: &b {<<: *a, y: 3}\nc: [{<<: *b}, *a]")
    assert read_yaml(Path("r.yaml"))["c"] == [{"x": 1, "y": 3}, {"x": 1, "y": 2}]
