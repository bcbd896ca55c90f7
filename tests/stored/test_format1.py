"""What a release wrote in format 1 opens, whole. The files beside this one never change."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from safetensors.numpy import load_file

import statreg
from statreg.recipe import load_recipe
from support import read_table


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("format1"), tmp_path / "stored"))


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


def test_the_study_has_nothing_left_to_do(run):
    stored = [read_table(f"study/{name}.csv") for name in ("results", "summary")]
    assert "4 done, 0 failed, 0 waiting. This run did 0." in run("study study.yaml -o study").out
    assert [read_table(f"study/{name}.csv") for name in ("results", "summary")] == stored
