"""Edited code is noticed by studies, by the cache of an attribution, and by a resumed run."""

import json
import linecache
import sys
from argparse import Namespace
from pathlib import Path

import pytest
import torch

import statreg
from statreg.attribution.storage import save_attribution
from statreg.recipe import code_of, installed, load_plugin
from support import photograph, quick_attribution, write_textures

PLUGIN = '''
import statreg

@statreg.register
class Slopes(statreg.Family):
    """A docstring."""
    name = "demo.slopes"

    def count(self, shape):
        return shape[0]

    def compute(self, image):
        from slopes_helper import slopes
        return slopes(image).square().mean((2, 3))
'''
HELPER = "from slopes_constants import AXIS\ndef slopes(image): return image.diff(dim=AXIS)"
RECIPE = {"terms": [{"family": "demo.slopes"}], "solver": {"steps": 3}}


@pytest.fixture(autouse=True)
def loaded(tmp_path, monkeypatch, own_registry):
    """Writes the plugin and the two modules behind it, and loads it as a new process would."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        installed.cache_clear()
        for module in ("slopes_helper", "slopes_constants"):
            sys.modules.pop(module, None)

    def loaded(plugin=PLUGIN, axis=3):
        forget()
        Path("slopes.py").write_text(plugin)
        Path("slopes_helper.py").write_text(HELPER)
        Path("slopes_constants.py").write_text(f"AXIS = {axis}")
        load_plugin(Path("slopes.py"))
        return code_of([installed().families["demo.slopes"]])

    loaded()
    write_textures("images", 8, colours=1, side=36)
    yield loaded
    forget()


def test_code_counts_wherever_it_is_imported_from_and_words_do_not(loaded):
    first = loaded()
    assert loaded(PLUGIN.replace("A docstring.", "Other words.") + "# A comment.") == first
    assert loaded(PLUGIN.replace("square", "abs")) != first
    assert loaded(axis=2) != first


def test_an_edit_that_is_not_loaded_yet_passes_neither_for_the_old_code_nor_for_the_new(loaded):
    first, family = loaded(), statreg.family("demo.slopes")
    family.compute(photograph(1, 8, 8))
    assert code_of([type(family)]) == first
    Path("slopes_constants.py").write_text("AXIS = 2")
    assert code_of([type(family)]) not in (first, loaded(axis=2))


CELL = """
import statreg
POWER, LOG, unrelated = 2, [], 0

def helper(image):
    LOG.append(1)
    return image.abs() ** POWER

@statreg.register
class Cell(statreg.Family):
    name = "demo.cell"
    def count(self, shape): return shape[0]
    def compute(self, image): return helper(image).mean((2, 3))
"""


def run_cell(text, names):
    """As a notebook does, which keeps each cell's source."""
    file = f"<cell {len(linecache.cache)}>"
    linecache.cache[file] = len(text), None, text.splitlines(keepends=True), file
    exec(compile(text, file, "exec"), names)


def test_a_class_from_the_prompt_counts_too_though_it_has_no_source():
    def digest(cell):
        exec(cell, names := {"__name__": "__main__"})
        return code_of([names["Cell"]])

    edits = CELL.replace("abs", "neg"), CELL.replace("(2, 3)", "(3, 2)"), CELL + "POWER = 3"
    assert digest("\n\n" + CELL) == digest(CELL) not in map(digest, edits)


def test_a_notebooks_class_counts_with_what_it_refers_to():
    def digest(cell, afterwards=""):
        run_cell(cell + afterwards, names := {"__name__": "__main__"})
        return code_of([names["Cell"]])

    first = digest(CELL)
    assert digest("\n\n" + CELL.replace("[], 0", "[], 1"), "LOG.append(2)") == first
    assert digest(CELL.replace("abs", "neg")) != first
    assert digest(CELL, "POWER = 3") != first
    assert digest(CELL, "mean = 7") == first


@pytest.mark.parametrize("use", ["POWERS[0]", "options.power", "late()"])
def test_so_do_values_that_are_set_below_it_but_not_its_own_counters(use):
    cell = CELL.replace("** POWER", f"** {use}").replace(
        "LOG.append(1)", "LOG[0] += 1; Cell.n += 1"
    )

    def digest(power, other=0):
        names = {"__name__": "__main__", "options": Namespace(power=power, resume=other)}
        run_cell(cell + f"POWERS, LOG, Cell.n = [{power}], [{other}], {other}", names)
        run_cell(f"def late(): return {power}", names)
        return code_of([names["Cell"]])

    assert digest(2) == digest(2, other=1) != digest(3)


def test_and_the_layers_and_weights_of_a_network():
    def digest(layer, weight):
        net = torch.nn.Sequential(torch.nn.Conv2d(1, 1, 1, bias=False), layer)
        torch.nn.init.constant_(net[0].weight, weight)
        run_cell(
            CELL.replace("image.abs()", "net(image)"), names := {"__name__": "__main__", "net": net}
        )
        return str(code_of([names["Cell"]]))

    relu, tanh = torch.nn.ReLU, torch.nn.Tanh
    digests = [digest(relu(), 1), digest(relu(), 1), digest(tanh(), 1), digest(relu(), 2)]
    assert [digests.index(one) for one in digests] == [0, 0, 2, 3]


def test_a_ranking_of_other_code_is_refused(loaded, caplog):
    save_attribution(quick_attribution(Path("images").absolute(), RECIPE), Path("ranking"))
    code = statreg.prune("ranking", code=True)
    assert caplog.messages == []
    loaded(axis=2)
    with pytest.raises(statreg.InputError, match=r"demo\.slopes has changed since it was ranked"):
        statreg.prune("ranking", 1)
    with pytest.raises(statreg.InputError, match="has changed since it was ranked"):
        statreg.study({"images": "images", "attribution": "ranking", "conditions": "full"}, "out")
    with pytest.raises(statreg.InputError, match="has changed since it was ranked"):
        statreg.compose(code, photograph(1, 32, 32))


def test_a_study_does_the_jobs_of_changed_code_again_and_no_others(loaded, caplog):
    other = {"name": "other", "recipe": {"terms": [{"family": "pixel.histogram"}]}}
    keys = {
        "images": "images/0[01].png",
        "recipe": RECIPE,
        "steps": 3,
        "conditions": ["full", other],
    }
    before = statreg.study(keys, "out")
    loaded()
    assert statreg.study(keys, "out").ran == 0
    loaded(axis=2)
    kept = {path: path.stat().st_mtime_ns for path in Path("out").rglob("other-*.png")}
    after, fresh = statreg.study(keys, "out"), statreg.study(keys, "fresh")
    assert "the code of demo.slopes has changed" in caplog.text
    assert after.results["value"].tolist() == fresh.results["value"].tolist()
    assert not set(after.results["value"]) & set(before.results["value"])
    assert [path.stat().st_mtime_ns == time for path, time in kept.items()] == [True, True]


def test_a_built_in_class_goes_by_its_revision(monkeypatch):
    recipe = {**RECIPE, "terms": [{"family": "gram.marginal"}]}
    keys = {"images": "images/00.png", "recipe": recipe, "conditions": "full", "scores": "layout"}
    save_attribution(quick_attribution(Path("images").absolute(), recipe), Path("ranking"))
    (saved,) = statreg.analyze("images/00.png", recipe)
    assert [statreg.study(keys, "out").ran for _ in range(2)] == [1, 0]
    for kind in (installed().scores["layout"], installed().families["gram.marginal"]):
        monkeypatch.setattr(kind, "revision", 2)
        assert [statreg.study(keys, "out").ran for _ in range(2)] == [1, 0]
    for use in (lambda: statreg.prune("ranking", 3), lambda: statreg.synthesize(saved)):
        with pytest.raises(statreg.InputError, match=r"gram\.marginal has changed"):
            use()


@pytest.mark.parametrize(("family", "again"), [("gram.marginal", 0), ("demo.slopes", 1)])
def test_jobs_that_record_no_code_stay_if_all_of_it_is_built_in(family, again):
    recipe = {**RECIPE, "terms": [{"family": family}]}
    keys = {"images": "images/00.png", "recipe": recipe, "conditions": "full"}
    assert statreg.study(keys, "out").warnings == ()
    (job,) = Path("out/jobs").iterdir()
    record = json.loads(job.read_text())
    job.write_text(json.dumps({k: v for k, v in record.items() if not k.endswith("code")}))
    assert statreg.study(keys, "out").ran == again


def test_an_attribution_measures_again(loaded):
    def measured():
        totals = []
        quick_attribution(
            Path("images").absolute(), RECIPE, tally=lambda *step: totals.append(step)
        )
        return totals[0][2]

    assert measured() == 8
    loaded()
    assert measured() == 0
    loaded(axis=2)
    assert measured() == 8


def test_a_run_does_not_resume_under_other_code(loaded):
    def synthesize():
        checkpoint = statreg.Checkpoint("run.safetensors", resume=True, every=0)
        return statreg.synthesize(photograph(1, 32, 32), RECIPE, checkpoint=checkpoint)

    first = synthesize()
    loaded()
    assert synthesize().image.equal(first.image)
    loaded(axis=2)
    with pytest.raises(statreg.InputError, match=r"the code of demo\.slopes has changed"):
        synthesize()
