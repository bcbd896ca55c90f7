import tracemalloc

import pytest

import statreg
from statreg.recipe import load_recipe

GREY, COLOUR = (1, 256, 256), (3, 256, 256)


def counts(recipe, shape=COLOUR):
    return {term.name: term.count(shape) for term in load_recipe(recipe).terms(shape)}


def one_term(**term):
    return {"terms": [{"family": "gram.lowpass", **term}]}


def test_a_version_in_quotes_is_read():
    assert counts({"version": "1", **one_term()}) == {"gram.lowpass": 231}


def test_a_glob_gives_one_term_per_family():
    found = counts({"terms": [{"family": "gram.sub_*"}]})
    assert len(found) == 10
    assert sum(found.values()) == 216 * 217 // 2


def test_the_two_gram_halves_make_up_all_band_pairs():
    structured, unstructured = counts("gram_structured"), counts("gram_unstructured")
    assert (sum(structured.values()), sum(unstructured.values())) == (9 + 1_512, 9 + 21_924)
    assert structured.keys() & unstructured.keys() == {"gram.marginal"}


def test_when_picks_terms_by_the_kind_of_image():
    assert counts("ps_projection", GREY).keys() < counts("ps_projection").keys()
    assert "ps.real" not in counts("ps_projection", GREY)
    assert counts(one_term(when="color")) == {"gram.lowpass": 231}


def test_a_family_may_appear_twice():
    recipe = {
        "terms": [{"family": "gram.lowpass"}, {"family": "gram.low*", "params": {"levels": 1}}]
    }
    assert counts(recipe) == {"gram.lowpass": 231, "gram.lowpass#2": 21}


def test_an_heir_replaces_drops_and_adds_families():
    terms = [
        {"family": "alpha.i", "params": {"J": 1}},
        {"family": "alpha.*pass", "weight": 0},
        {"family": "gram.highpass"},
    ]
    found = counts({"extends": "alpha_i", "terms": terms}, GREY)
    assert found == {"alpha.mean": 80, "alpha.i": 4 * 4 * 4 * 9, "gram.highpass": 1}


def test_an_heir_changes_only_the_keys_that_it_gives():
    terms = [{"family": "gram.lowpass", "weight": 2, "params": {"levels": 3}}]
    found = {
        t.name: t for t in load_recipe({"extends": "gram_zero_pad", "terms": terms}).terms(GREY)
    }
    assert found["gram.lowpass"].family == statreg.family("gram.lowpass", boundary="zero", levels=3)
    assert [term.spec.weight for term in found.values()].count(2) == 1


@pytest.mark.parametrize("shape", [GREY, COLOUR])
def test_a_glob_that_changes_inherited_families_adds_none(shape):
    recipe = load_recipe(
        {"extends": "default", "terms": [{"family": "alpha.*", "params": {"J": 3}}]}
    )
    assert counts(recipe, shape).keys() == counts("default", shape).keys()
    assert {term.family.J for term in recipe.terms(shape) if term.name.startswith("alpha")} == {3}


def test_a_bare_glob_adds_what_is_missing():
    assert counts({"extends": "gram_structured", "terms": [{"family": "gram.*"}]}) == counts("gram")


def test_weight_zero_drops_a_family_within_one_file_too():
    recipe = {"terms": [{"family": "gram.*"}, {"family": "gram.lowpass", "weight": 0}]}
    assert sum(counts(recipe).values()) == 28_929 - 231


def test_a_shared_ancestor_counts_once(tmp_path):
    (tmp_path / "fewer.yaml").write_text("extends: gram\nsolver: {steps: 3}")
    (tmp_path / "other.yaml").write_text("extends: gram")
    recipe = load_recipe({"extends": [str(tmp_path / "fewer.yaml"), str(tmp_path / "other.yaml")]})
    assert recipe.settings.steps == 3


def test_counting_says_why_a_kind_of_image_is_left_out(caplog):
    assert list(load_recipe("alpha_c").counts((64, 64))) == ["colour"]
    assert "no count for grey images: recipe alpha_c, term 1: alpha.c needs" in caplog.text


def test_two_parents_mix():
    assert counts({"extends": ["alpha_s", "gram"]}) == counts("alpha_s") | counts("gram")


def test_solver_keys_are_inherited_but_not_another_solvers_parameters(tmp_path):
    (tmp_path / "base.yaml").write_text("extends: alpha_i\nsolver: {history: 5, range: [0, 1]}")
    same = load_recipe({"extends": str(tmp_path / "base.yaml"), "solver": {"steps": 7}})
    assert (same.solver.history, same.settings.steps, same.settings.match_histogram) == (5, 7, True)
    other = load_recipe({"extends": str(tmp_path / "base.yaml"), "solver": "adam"})
    assert (other.solver.name, other.settings.range) == ("adam", (0, 1))


def test_a_parent_is_found_beside_the_file_that_names_it(tmp_path):
    (tmp_path / "shared").mkdir()
    (tmp_path / "shared" / "base.yaml").write_text("terms: [{family: gram.lowpass}]")
    (tmp_path / "shared" / "middle.yaml").write_text("extends: base.yaml")
    (tmp_path / "top.yaml").write_text("extends: shared/middle.yaml")
    assert counts(tmp_path / "top.yaml") == {"gram.lowpass": 231}


def test_a_circle_of_parents_is_refused(tmp_path):
    (tmp_path / "a.yaml").write_text("extends: b.yaml")
    (tmp_path / "b.yaml").write_text("extends: ./a.yaml")
    with pytest.raises(statreg.InputError, match=r"b\.yaml, line 1: extends './a\.yaml', which"):
        load_recipe(tmp_path / "a.yaml")


def test_select_filters_on_attributes():
    select = {"level": [0, 1], "level2": 1, "shift_row": 0, "shift_column": 0}
    (term,) = load_recipe({"terms": [{"family": "alpha.i", "select": select}]}).terms(GREY)
    assert term.count(GREY) == 2 * 4 * 4 * 4
    assert {(at["level"], at["level2"], at["shift_row"]) for at in term.labels(GREY)} == {
        (0, 1, 0),
        (1, 1, 0),
    }


def test_select_over_a_glob_leaves_out_families_without_such_entries():
    select = {"kind": "highpass", "kind2": "highpass"}
    assert counts({"terms": [{"family": "gram.*", "select": select}]}) == {"gram.highpass": 6}


@pytest.mark.parametrize("select", [[7, 0, 230], {"index": [0, 7, 230]}])
def test_select_takes_a_set_of_indices(select):
    (term,) = load_recipe(one_term(select=select)).terms(COLOUR)
    assert term.entries.tolist() == [0, 7, 230]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_are_read_as_editors_save_them(tmp_path, encoding):
    text = "# Größe\r\nterms:\r\n  - family: gram.lowpass\r\n    weight: 1e-3\r\n    params:\r\n"
    (tmp_path / "r.yaml").write_bytes(text.encode(encoding))
    assert load_recipe(tmp_path / "r.yaml").terms(GREY)[0].spec.weight == 0.001


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        ("alpha-i", "unknown recipe 'alpha-i'. Did you mean 'alpha_i'?"),
        ("alpha.i", "unknown recipe 'alpha.i'. Did you mean 'alpha_i'?"),
        ({"extends": "gram", "steps": 3}, "unknown key 'steps'. Put it under 'solver'."),
        (one_term(levels=3), "unknown key 'levels'. A family's parameters go under 'params'"),
        ("missing.yaml", "missing.yaml: no such file"),
        ({}, "there are no terms"),
        ({"term": []}, "unknown key 'term'. Did you mean 'terms'?"),
        ({"terms": "gram.*"}, "'terms' should be a valid list"),
        ({"terms": ["gram.*"]}, "term 1: expected `key: value` lines, not 'gram.*'. A term is at"),
        ({"terms": [{"famly": "gram.*"}]}, "term 1: unknown key 'famly'. Did you mean 'family'?"),
        ({"terms": [{"weight": 2}]}, "term 1: the key 'family' is missing"),
        ({"terms": [{"family": "gram.*"}, {"family": "grm.*"}]}, "term 2: unknown family 'grm.*'"),
        ({"version": 3, "future": 1}, "format 3 is newer than this statreg"),
        (one_term(weight=-1), "'weight' should be greater than or equal to 0, not -1."),
        (one_term(weight=float("inf")), "'weight' should be a finite number"),
        (one_term(weight=0), "no term applies to a colour image"),
        (one_term(when="grey"), "no term applies to a colour image"),
        (one_term(params={"J": 3}), "term 1: unknown gram.lowpass parameter 'J'. Choose from"),
        (one_term(distance="L2"), "unknown distance 'L2'. Did you mean 'l2'?"),
        (one_term(distance={"name": "l2", "p": 1}), "unknown l2 parameter 'p'. Remove it"),
        (one_term(select={"levl": 0}), "unknown attribute 'levl'. Did you mean 'level'?"),
        (one_term(select={"level": 9}), "no entry has level 9. Choose from: 0, 1, 2, 3, 4, 5, 6."),
        (one_term(select=[231]), "no entry has index 231. Choose from: 0, 1, 2, ..., 230."),
        (one_term(select=[]), "'select.index' should have at least 1 item"),
        (one_term(select={"colour": 2, "colour2": 0}), "no entry meets every condition"),
        ({"extends": "gram", "solver": "bfgs"}, "solver: unknown solver 'bfgs'. Did you mean"),
        ({"extends": "gram", "solver": {"step": 5}}, "'step'. Did you mean 'steps'?"),
        ({"extends": "gram", "solver": {"history": 0}}, "'history' should be greater than or"),
        ({"extends": "gram", "solver": {"range": [1, 0]}}, "with low < high, not [1, 0]."),
        ({"extends": "gramm"}, "extends: unknown recipe 'gramm'. Did you mean 'gram'?"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_repair(recipe, message):
    with pytest.raises(statreg.InputError) as error:
        counts(recipe)
    assert message in str(error.value)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "there are no terms"),
        (b"terms:\n\t- family: gram.*", "line 2: YAML allows no tab"),
        (b"terms: []\nsolver: adam\nterms: []", "line 3: the key 'terms' is repeated"),
        (b"terms: [{family: gram.*}", "line 1: expected ',' or ']'"),
        (b"terms: !!python/object/apply:os.getcwd []", "line 1: could not determine a constructor"),
        (
            b"terms:\n- family: *.mean",
            "line 2: YAML takes a leading * for an alias. Put the glob in",
        ),
        (b"description: \xe9", "not UTF-8"),
        (b"description: 2020-13-45", "month must be in 1..12"),
    ],
)
def test_a_damaged_file_is_named_with_its_line(tmp_path, content, message):
    (tmp_path / "r.yaml").write_bytes(content)
    with pytest.raises(statreg.InputError, match=r"r\.yaml") as error:
        load_recipe(tmp_path / "r.yaml")
    assert message in str(error.value)


@pytest.mark.parametrize(
    ("term", "idle"),
    [
        ({"family": "alpha.s"}, ["alpha.s"]),
        ({"family": ["alpha.*", "wph.*"]}, ["wph.*"]),
        ({"family": "alpha.i", "when": "grey"}, []),
    ],
)
def test_a_weight_of_zero_that_removes_nothing_costs_a_warning(term, idle, caplog):
    load_recipe({"extends": "default", "terms": [{**term, "weight": 0}]})
    assert [
        line.partition("no earlier term has ")[2].split(". ")[0] for line in caplog.messages
    ] == idle


@pytest.mark.parametrize("family", ["alpha.i", "alpha.c", "wph.covariance"])
def test_a_family_too_large_to_count_is_refused_before_it_is_built(family):
    tracemalloc.start()
    with pytest.raises(statreg.InputError, match="over the limit of 10,000,000"):
        statreg.count({"terms": [{"family": family, "params": {"J": 10, "L": 16}}]})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e8
