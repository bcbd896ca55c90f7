"""Every family's error, and the sentences at the head of the report."""

from pathlib import Path

import pytest

import statreg
from support import write_textures

RECIPE = {"terms": [{"family": ["gram.marginal", "pixel.*"]}], "solver": {"steps": 20}}
CONDITIONS = ["full", {"drop": "pixel.spectrum"}]


@pytest.fixture
def found(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_textures("images", 4, colours=1, side=32)
    keys = {"images": "images", "recipe": RECIPE, "conditions": CONDITIONS, "scores": "copied"}
    Path("study.yaml").write_text(str(keys))
    return statreg.study("study.yaml", "out")


def test_a_dropped_family_has_its_error_too(found):
    job = {"image": "01.png", "condition": "drop pixel.spectrum"}
    (file,) = {row["file"] for row in found.results.rows() if job.items() <= row.items()}
    loss = statreg.compose(RECIPE, statreg.load_image("images/01.png"))
    rows = [row for row in found.errors.rows() if job.items() <= row.items()]
    expected = loss.errors(statreg.load_image(Path("out", file)))
    assert {row["family"]: row["error"] for row in rows} == pytest.approx(expected)
    assert [row["family"] for row in rows if not row["imposed"]] == ["pixel.spectrum"]


@pytest.mark.slow
def test_of_two_terms_of_one_family_the_dropped_one_is_not_imposed(found):
    terms = [{"family": "pixel.spectrum", "params": {"resolution": n}} for n in (4, 8)]
    keys = {"images": "images/00.png", "recipe": {"terms": terms}, "steps": 1}
    errors = statreg.study({**keys, "conditions": {"drop_each": "pixel.*"}}, "two").errors
    assert errors["imposed"].tolist() == [0, 1, 1, 0]


@pytest.mark.slow
def test_the_error_is_shown_beside_a_named_score_and_told_in_words(found, run):
    write_textures("images", 10, colours=1, side=32)
    headers = [
        line.split()[2:5] for line in run("study study.yaml -o out --workers 0").out.splitlines()
    ]
    assert ["copied", "minus", "full"] in headers
    assert ["error", "minus", "full"] in headers
    answer = Path("out/report.html").read_text("utf-8").partition('class="answer"')[2]
    assert "By the error in all statistics, “drop pixel.spectrum”" in answer
    assert "is worse than “full”" in answer.partition("</div>")[0]
