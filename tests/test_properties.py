"""What holds for any size, recipe and selection. The draws are seeded."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml
from hypothesis import given, reject, settings, strategies as st

import statreg
from statreg.recipe import load_recipe
from support import noise, photograph

pytestmark = pytest.mark.slow

PARAMETERS = {
    "alpha": {"J": st.integers(1, 3), "L": st.integers(2, 4)},
    "wph": {"J": st.integers(1, 2), "L": st.integers(2, 3)},
    "gram": {"levels": st.integers(1, 3), "boundary": st.sampled_from(["wrap", "zero"])},
    "ps": {"scales": st.integers(1, 3), "width": st.sampled_from([1, 3, 5])},
    "pixel": {},
    "patch": {"size": st.integers(1, 3), "scales": st.integers(1, 3)},
}
NAMES = [name for name in statreg.families() if name.split(".")[0] in PARAMETERS]

shapes = st.tuples(st.sampled_from([1, 3]), st.integers(2, 45), st.integers(2, 45))


@st.composite
def terms(draw, shape, clouds=True):
    """A term with entries on that shape, perhaps selected by index or by an attribute."""
    name = draw(st.sampled_from([n for n in NAMES if shape[0] == 3 or ".c" not in n]))
    params = draw(st.fixed_dictionaries(PARAMETERS[name.split(".")[0]]))
    term = {"family": name, "params": params, "summary": not clouds or draw(st.booleans())}
    own = load_recipe({"terms": [{"family": "pixel.histogram"}, term]}).terms(shape)
    if len(own) == 1:
        return {"family": "pixel.histogram"}
    labels = own[1].labels(shape)
    rows = draw(st.lists(st.integers(0, len(labels) - 1), min_size=1, max_size=6))
    key = draw(st.sampled_from(sorted(labels.columns)))
    select = draw(st.sampled_from([None, rows, {key: [labels[row][key] for row in rows]}]))
    return term | {"select": select, "weight": draw(st.floats(0.01, 100))}


@settings(max_examples=60)
@given(shapes, st.data())
def test_a_selection_costs_what_its_entries_cost_in_the_whole_family(shape, data):
    term = data.draw(terms(shape, clouds=False))
    x = photograph(*shape, torch.float64) + 0.01 * noise(1, *shape)
    y = x + 0.1 * noise(1, *shape, seed=1)
    (whole,) = load_recipe({"terms": [term | {"select": None}]}).terms(shape)
    select = term.get("select") or {}
    select = {"index": select} if isinstance(select, list) else select
    columns = {**whole.labels(shape).columns, "index": np.arange(whole.count(shape))}
    kept = [
        row
        for row in range(whole.count(shape))
        if all(columns[key][row] in values for key, values in select.items())
    ]
    family = whole.family.bind(whole.family.constants(x)[0])
    scale = family.scale(x)
    errors = (family.compute(y) - family.compute(x)) / torch.where(scale > 0, scale, 1)
    expected = term.get("weight", 1) * errors[0, kept].square().sum().item()
    loss = statreg.compose({"terms": [term]}, x)
    assert loss(y).item() == pytest.approx(expected, rel=1e-6, abs=1e-12)
    assert loss(x) == pytest.approx(0, abs=1e-20)
    assert load_recipe({"terms": [term]}).terms(shape)[0].count(shape) == len(kept)


@settings(max_examples=40)
@given(shapes, shapes, st.sampled_from(["lbfgs", "adam"]), st.integers(1, 3), st.data())
def test_any_recipe_synthesizes_any_size_and_resumes_from_its_own_record(
    shape, other, solver, stop, data
):
    x = photograph(*shape) + 0.01 * noise(1, *shape)
    recipe = {"terms": data.draw(st.lists(terms(shape), min_size=1, max_size=3)), "solver": solver}
    options = {"size": other[1:], "steps": 4, "seed": data.draw(st.integers(0, 2**62))}
    try:
        unbroken = statreg.synthesize(x, recipe, **options)
    except statreg.SynthesisFailed as failure:  # A few px may lack what an entry measures.
        history, changing = failure.result.history, failure.result.changing
        assert np.isfinite(history).all()
        assert changing or min(history) >= 0.9999 * history[0]
        reject()
    assert unbroken.image.shape == (1, shape[0], *other[1:])
    assert x.min() <= unbroken.image.min() <= unbroken.image.max() <= x.max()
    assert np.isfinite([unbroken.loss, *unbroken.errors.values()]).all()
    assert unbroken.changing or unbroken.loss <= unbroken.history[0]

    def progress(step, *_):
        if step == stop:
            raise KeyboardInterrupt

    with tempfile.TemporaryDirectory() as folder:
        checkpoint = statreg.Checkpoint(Path(folder, "c.safetensors"), resume=True)
        if stop <= unbroken.steps:
            with pytest.raises(KeyboardInterrupt):
                statreg.synthesize(x, recipe, progress=progress, checkpoint=checkpoint, **options)
        (written := Path(folder, "r.yaml")).write_text(json.dumps(unbroken.provenance["recipe"]))
        resumed = statreg.synthesize(x, written, checkpoint=checkpoint, **options)
    assert resumed.image.equal(unbroken.image)


@given(shapes, st.sampled_from([".png", ".tif", ".npy", ".pgm", ".bmp"]), st.sampled_from([8, 16]))
def test_any_image_comes_back_from_a_file(shape, suffix, depth):
    top = 255 if suffix == ".bmp" else 2**depth - 1
    x = (noise(1, shape[0], shape[1] - 1, shape[2] - 1).sigmoid() * top).round() / top
    with tempfile.TemporaryDirectory() as folder:
        statreg.save_image(x, path := Path(folder, f"a{suffix}"), depth=depth)
        assert statreg.load_image(path).equal(x)


KEYS = "terms solver extends version family params weight distance select when name steps range"
WORDS = [*KEYS.split(), "gram.*", "pixel.histogram", "bins", "index", "l2", "adam", "grey", "", "["]
anything = st.recursive(
    st.sampled_from([*WORDS, None, True, -1, 0, 2, 0.5, 10**30, float("nan"), float("inf")]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner),
    max_leaves=5,
)
slips = st.dictionaries(st.sampled_from(KEYS.split()), anything, max_size=1)


@settings(max_examples=400)
@given(slips, slips, slips)
def test_a_recipe_with_any_slip_is_counted_or_refused_in_one_line(top, term, solver):
    recipe = {"terms": [{"family": "pixel.histogram"} | term], "solver": solver} | top
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "r.yaml")).write_text(yaml.safe_dump(recipe))
        try:
            outcome = load_recipe(path).counts((32, 32))
        except statreg.InputError as error:
            outcome = str(error).startswith(str(path)) and "\n" not in str(error)
    assert outcome
