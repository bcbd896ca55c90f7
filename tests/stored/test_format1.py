"""What a release wrote in format 1 opens, whole. The files beside this one never change."""

import json
import pickle
import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.numpy import load_file

import statreg
from statreg.attribution import load_attribution
from statreg.attribution.storage import save_attribution
from statreg.recipe import load_recipe
from statreg.studies.planning import load_study
from support import read_table, relative_error


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("format1"), tmp_path / "stored"))


def unversioned(rows):
    return [{key: row[key] for key in row if key != "format_version"} for row in rows]


def as_in(stored, file):
    """Today's rows, in the columns that were stored."""
    return unversioned({key: row[key] for key in stored[0]} for row in read_table(file))


def test_the_attribution_prunes_to_the_stored_recipe(run):
    assert run("prune attribution.safetensors --top 8 -o again.yaml").err == ""
    stored, again = (load_recipe(name).terms((1, 32, 32)) for name in ("top.yaml", "again.yaml"))
    assert sum(term.count((1, 32, 32)) for term in stored) == 8
    assert [term.written() for term in again] == [term.written() for term in stored]


def test_its_code_is_the_documented_formula():
    x, arrays = statreg.load_image("gravel.png"), load_file("attribution.safetensors")
    families = statreg.family("gram.marginal"), statreg.family("gram.sub_Xori", levels=1)
    values, scales = (
        np.hstack([getattr(family, method)(x)[0] for family in families])[arrays["entries/ranked"]]
        for method in ("compute", "scale")
    )
    inputs = np.arcsinh(values / np.where(arrays["layer/unit"], arrays["layer/unit"], scales))
    code = statreg.family("learned.code", layer="attribution.safetensors").compute(x)[0]
    expected = (inputs - arrays["layer/centre"]) @ arrays["layer/weights"]
    assert code.numpy() == pytest.approx(expected, abs=1e-4)


@pytest.mark.slow
def test_the_study_has_nothing_left_to_do(run):
    results, summary = read_table("study/results.csv"), read_table("study/summary.csv")
    said = run("study study.yaml -o study --workers 0").out
    assert "4 done, 0 failed, 0 waiting. This run did 0." in said
    assert as_in(results, "study/results.csv") == unversioned(results)
    assert as_in(summary, "study/summary.csv") == unversioned(summary)


@pytest.mark.parametrize("name", ["statistics.safetensors", "statistics.npz"])
def test_the_statistics_are_those_of_the_stored_recipe(name):
    x, (row,) = statreg.load_image("gravel.png"), statreg.load_statistics(name)
    assert (row.image, row.shape, row.depth) == ("gravel.png", (1, 32, 32), 8)
    assert [len(term.values) for term in row.terms.values()] == [3, 5, 2, 4]
    assert statreg.compose("recipe.yaml", row)(x) < 1e-8
    saved, direct = statreg.synthesize(row), statreg.synthesize(x, "recipe.yaml")
    assert saved.history == pytest.approx(direct.history, rel=1e-2)


def test_the_generator_draws_what_it_drew():
    image = statreg.load_generator("generator.safetensors").sample((24, 40), seed=5)
    assert (image - statreg.load_image("generator.png")).abs().max() < 0.51 / 255


def test_the_record_makes_its_image_again(run):
    record = json.loads(Path("synthesis.png.statreg.json").read_text())
    run(record["again"].removeprefix("statreg ") + " -o again.png")
    difference = statreg.load_image("again.png") - statreg.load_image("synthesis.png")
    assert difference.abs().mean() < 0.5 / 255


PATCHES = {"family": "patch.pyramid", "params": {"size": 2, "scales": 1}}
PS = {"family": "ps.marginal", "params": {"scales": 1}}
RUNS = {
    "lbfgs": {"terms": [PS, PATCHES | {"distance": "sliced_wasserstein"}]},
    "adam": {"terms": [PATCHES], "solver": "adam"},
    "whitened": {"terms": [PS], "solver": {"name": "whitened_lbfgs", "warm_up": 1, "probes": 4}},
    "projection": {"terms": [PS], "solver": "ps_projection"},
    "training": {"terms": [PATCHES]},
}
"""Each checkpoint is of step 2 of 4."""


def run_of(name, monkeypatch, **options):
    x = statreg.load_image("gravel.png")[..., :8, :8].double()
    if name != "training":
        return statreg.synthesize(x, RUNS[name], steps=4, **options).image
    monkeypatch.setattr("statreg.synthesis.generator.training._WIDTHS", (2, 2))
    return statreg.train(x, RUNS[name], steps=4, size=(32, 32), **options).sample()


@pytest.mark.parametrize("name", RUNS)
def test_each_checkpoint_goes_on_to_the_unbroken_result(name, monkeypatch):
    taken, checkpoint = [], statreg.Checkpoint(f"checkpoints/{name}.safetensors", resume=True)
    resumed = run_of(
        name, monkeypatch, checkpoint=checkpoint, progress=lambda step, *_: taken.append(step)
    )
    assert taken == [3, 4]
    assert relative_error(resumed, run_of(name, monkeypatch)) < 1e-5


@pytest.mark.parametrize("name", ["one", "mix"])
def test_a_staged_checkpoint_goes_on_to_the_image_of_its_release(name, caplog):
    """The mix began without patches. It is stopped once more, and must still go on so."""
    x, taken = statreg.load_image("staged/gravel.png"), []

    def progress(step, *_):
        taken.append(step)
        if taken == [4, 5]:
            raise KeyboardInterrupt

    def resumed():
        checkpoint = statreg.Checkpoint(f"staged/{name}.safetensors", resume=True)
        exemplar = x if name == "one" else [x, x.mT]
        return statreg.synthesize(
            exemplar, "staged/recipe.yaml", checkpoint=checkpoint, progress=progress
        )

    with pytest.raises(KeyboardInterrupt):
        resumed()
    difference = resumed().image - statreg.load_image(f"staged/{name}.png")
    assert taken == [4, 5, 6]
    assert difference.abs().mean() < 0.5 / 255
    assert ("the stages that it began with" in caplog.text) == (name == "mix")


def test_an_ablation_with_patches_keeps_its_jobs_beside_those_without():
    stored, file = read_table("staged/study/results.csv"), Path("staged/study.yaml")
    images = {row["file"]: Path("staged/study", row["file"]).read_bytes() for row in stored}
    assert statreg.study(file, "staged/study").ran == 2
    file.write_text(file.read_text("utf-8") + "patches: true\n")
    assert statreg.study(file, "staged/study").ran == 0
    assert as_in(stored, "staged/study/results.csv") == unversioned(stored)
    assert {name: Path("staged/study", name).read_bytes() for name in images} == images


@pytest.mark.slow
def test_a_pursuit_goes_on_from_its_third_round(caplog):
    tasks, recipe = [], {"terms": [{"family": "gram.sub_Xori", "params": {"levels": 1}}]}
    found = statreg.pursue(
        "gravel.png",
        4,
        recipe,
        output="pursuit/r.yaml",
        progress=lambda task, *_: tasks.append(task),
    )
    assert [n for n in range(1, 6) if any(f"round {n} of" in task for task in tasks)] == [3, 4, 5]
    assert (found, caplog.text) == (statreg.pursue("gravel.png", 4, recipe), "")


def test_an_attribution_with_classes_and_a_pursuit_opens_whole():
    found = load_attribution(Path("pursuit/attribution.safetensors"))
    assert (found.findings.classification.names, found.findings.pursuit.count) == (["a", "b"], 6)
    assert found.thumbnails.shape[0] == len(found.mapped_classes) == 6
    stored = load_recipe("pursuit/top.yaml").terms((1, 32, 32))
    again = load_recipe(statreg.prune("pursuit", 6, ranking="pursuit")).terms((1, 32, 32))
    assert [term.written() for term in again] == [term.written() for term in stored]


def test_a_pickled_pipeline_finds_its_classes():
    assert pickle.loads(b"cstatreg.transformer\nTextureStatistics\n.") is statreg.TextureStatistics
    assert pickle.loads(b"cstatreg.protocol.labels\nLabels\n.") is statreg.Labels


def fresh_attribution(path):
    save_attribution(load_attribution(Path("attribution.safetensors")), path.parent / "new")
    (path.parent / "new" / "attribution.safetensors").rename(path)


def fresh_statistics(path):
    statreg.save_statistics(statreg.analyze("gravel.png", "top.yaml"), path)


KINDS = {
    "statistics": (fresh_statistics, statreg.load_statistics),
    "attribution": (fresh_attribution, load_attribution),
    "generator": (
        lambda path: statreg.save_generator(statreg.load_generator("generator.safetensors"), path),
        statreg.load_generator,
    ),
    "checkpoint": (
        lambda path: shutil.copy("checkpoints/adam.safetensors", path),
        lambda path: run_of("adam", None, checkpoint=statreg.Checkpoint(path, resume=True)),
    ),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-20], "cannot be read"),
        (lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:], "does not match its checksum"),
        (lambda data: re.sub(rb'(version\\": )\d', rb"\g<1>9", data), "format 9 is newer"),
    ],
    ids=["cut short", "one bit", "newer"],
)
def test_a_damaged_or_newer_copy_is_refused(kind, damage, message):
    (write, read), path = KINDS[kind], Path("copy.safetensors")
    write(path)
    read(path)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(statreg.InputError, match=rf"^copy\.safetensors: .*{message}"):
        read(path)


def test_a_newer_record_is_refused():
    path = Path("synthesis.png.statreg.json")
    path.write_text(path.read_text().replace('"version": 1', '"version": 9'))
    with pytest.raises(statreg.InputError, match="record format 9 is newer"):
        load_recipe(path)


@pytest.mark.slow
@pytest.mark.parametrize("recipe", [None, {"extends": "default"}])
def test_a_checkpoint_of_the_first_default_goes_on_to_its_own_image(recipe, caplog):
    x = statreg.load_image("first_default/gravel.png")
    checkpoint = statreg.Checkpoint("first_default/run.safetensors", resume=True)
    image = statreg.synthesize(x, recipe, steps=16, checkpoint=checkpoint).image
    assert (image - statreg.load_image("first_default/run.png")).abs().mean() < 2 / 255
    assert "the stages that it began with" in caplog.text


@pytest.mark.slow
def test_a_study_of_it_has_nothing_left_to_do_and_a_new_folder_gets_todays(caplog):
    assert statreg.study("first_default/study.yaml", "first_default/study").ran == 0
    assert "an earlier `default`" in caplog.text
    caplog.clear()
    assert [statreg.study("first_default/study.yaml", "new").ran for _ in range(2)] == [1, 0]
    assert "earlier" not in caplog.text


def later_run(name, **options):
    """As the checkpoints in `later` were begun, by commit 510b8fe. The others are of 4b77718."""
    x, large = map(statreg.load_image, ("gravel.png", "staged/gravel.png"))
    maps, hole = torch.cat([x, 300 * x.mT], 1), np.pad(np.ones((16, 16), bool), 8)
    marginal = {"terms": [{"family": "gram.marginal"}]}
    return {
        "default": partial(statreg.synthesize, x, steps=30),
        "heir": partial(statreg.synthesize, x, "later/recipe.yaml"),
        "hole": partial(statreg.inpaint, x, hole, steps=16),
        "mix": partial(statreg.synthesize, [large, large.mT], "staged/recipe.yaml"),
        "maps": partial(statreg.synthesize, maps, marginal, steps=4),
        "seeds": lambda **k: statreg.synthesize_seeds(
            x, {"terms": [PS]}, seeds=[3, 5], steps=4, **k
        )[1],
    }[name](**options)


@pytest.mark.parametrize(
    ("name", "done"), {"default": 13, "heir": 4, "mix": 3, "maps": 2, "seeds": 6}.items()
)
def test_a_checkpoint_of_the_second_release_goes_on_to_its_image(name, done, caplog):
    taken, checkpoint = [], statreg.Checkpoint(f"later/{name}.safetensors", resume=True)
    image = later_run(
        name, checkpoint=checkpoint, progress=lambda step, *_: taken.append(step)
    ).image
    assert taken[0] == done + 1
    # The release itself pairs some patches of `default` otherwise on another processor.
    made = [torch.from_numpy(np.load(file)).float() for file in Path("later").glob(f"{name}*.npy")]
    assert any((image - expected).abs().mean() < 0.03 * expected.std() for expected in made)
    assert ("began with" in caplog.text) == (name == "default")


def test_one_of_a_hole_is_read_and_says_what_has_changed_since():
    checkpoint = statreg.Checkpoint("later/hole.safetensors", resume=True)
    with pytest.raises(statreg.InputError, match="differs in its"):
        later_run("hole", checkpoint=checkpoint)


def test_a_study_that_names_the_recipe_default_1_has_nothing_left_to_do():
    stored = read_table("later/study/results.csv")
    assert statreg.study("later/study.yaml", "later/study").ran == 0
    assert as_in(stored, "later/study/results.csv") == unversioned(stored)


def test_a_study_of_the_second_default_keeps_its_job(caplog):
    assert statreg.study("later/default.yaml", "later/default").ran == 0
    assert "an earlier `default`" in caplog.text


def test_only_files_of_format_1_can_name_that_recipe():
    with pytest.raises(statreg.InputError, match="unknown recipe 'default_1'"):
        load_recipe({"version": 2, "extends": "default_1"})


def test_pooled_statistics_keep_the_margin_that_they_were_measured_with():
    (saved,), x = (
        statreg.load_statistics("later/pooled.safetensors"),
        statreg.load_image("gravel.png"),
    )
    assert saved.recipe["terms"][0]["pooling"]["margin"] == 0
    assert statreg.compose(saved.recipe, saved)(x) < 1e-8


def test_a_condition_of_that_recipe_keeps_its_name():
    keys = {"images": "gravel.png", "conditions": {"recipe": "default_1"}, "baseline": "default_1"}
    assert load_study(keys, Path("new")).baseline.name == "default_1"


def test_a_study_that_extends_the_first_default_without_its_stages_keeps_its_job():
    assert statreg.study("first_default/unstaged.yaml", "first_default/unstaged").ran == 0
