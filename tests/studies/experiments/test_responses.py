"""`responses`: reading files as people save them, and what it finds in simulated observers'."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import statreg
from support import write_textures

RIGHT = {"full": 0.4, "drop ps.phase": 0.6, "drop ps.magnitude": 0.9}
LEVELS = 0.2, 0.4, 0.6, 0.8, 1


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simulated(observer="a", right=RIGHT, levels=LEVELS, repeats=12, seed=0):
    """With a threshold of 0.5. It has only the columns that any experiment would."""
    random = np.random.default_rng(seed)
    shown = [(name, np.nan, share) for name, share in right.items()]
    shown += [(f"naturalness {x:g}", x, 1 - 2 / 3 * 2 ** -((x / 0.5) ** 3)) for x in levels]
    rows = []
    for (name, level, share), texture, _ in product(shown, range(6), range(repeats)):
        odd = int(random.integers(1, 4))
        response = odd if random.random() < share else odd % 3 + 1
        rows.append((len(rows) + 1, name, f"{texture:02}.png", level, odd, observer, response))
    columns = "trial", "condition", "exemplar", "level", "odd", "observer", "response"
    return pd.DataFrame(rows, columns=columns)


def test_it_recovers_a_threshold_and_ranks_the_losses():
    for seed, name in enumerate("abcde"):
        simulated(name, seed=seed).to_csv(f"{name}.csv", index=False)
    found = statreg.responses(".", "out")
    (row,) = pd.read_csv("out/thresholds.csv").to_dict("records")
    assert (row["series"], row["threshold"]) == ("naturalness", pytest.approx(0.5, abs=0.04))
    assert 0.4 < row["ci_low"] < 0.5 < row["ci_high"] < 0.6
    assert found.observer_thresholds["threshold"] == pytest.approx([0.5] * 5, abs=0.12)
    answers = pd.concat(map(pd.read_csv, Path().glob("*.csv")))
    plain = (answers["odd"] == answers["response"]).groupby(answers["condition"]).mean()
    table = pd.read_csv("out/conditions.csv", index_col="condition")
    assert table["accuracy"].to_dict() == pytest.approx(plain.to_dict())
    assert found.costs["condition"].tolist() == ["drop ps.magnitude", "drop ps.phase"]
    assert found.costs["cost"] == pytest.approx([0.5, 0.2], abs=0.08)
    assert found.costs["verdict"][0] == "differs"
    assert not found.warnings


@pytest.mark.parametrize(
    ("levels", "status"), [((0.05, 0.1, 0.2), "above the levels"), ((1, 2), "below the levels")]
)
def test_a_threshold_outside_the_levels_is_not_made_up(levels, status):
    simulated(right={}, levels=levels).to_csv("a.csv")
    (row,) = statreg.responses("a.csv", "out").thresholds.rows()
    assert row["status"] == status
    assert np.isnan(row["threshold"])
    assert row["ci_low"] < 0.5 < row["ci_high"]


def as_psychopy(table):
    """With a routine before the loop, a comma at each line's end, and a trial that timed out."""
    names = {"observer": "participant", "response": "key_resp_2.keys"}
    table = table.rename(columns=names).astype({"odd": object, names["response"]: str})
    late = table[:1].assign(**{names["response"]: "None"})
    start = pd.DataFrame([{"key_resp.keys": "space", "participant": "a"}])
    text = pd.concat([start, table.replace({"2": "num_2"}), late]).to_csv(index=False)
    return "\ufeff" + text.replace("\n", ",\n")


@pytest.mark.parametrize(
    "saved",
    [
        as_psychopy,
        lambda t: "sep=;\r\n" + t.to_csv(sep=";", decimal=",", lineterminator="\r\n") + ";;;\r\n",
        lambda t: "Pilot, May\n\n" + t.rename(columns=str.title).to_csv(sep="\t"),
        lambda t: t[:20].to_csv() + t[20:].astype({"response": float}).to_csv(),
        lambda t: t.iloc[::-1, ::-1].to_csv(index=False).replace(",", ", "),
    ],
)
def test_a_file_as_people_save_it_gives_the_same(saved):
    (table := simulated(repeats=1)).to_csv("clean.csv", index=False)
    Path("saved.csv").write_bytes(saved(table).encode())
    for name in ("clean", "saved"):
        statreg.responses(f"{name}.csv", name)
    for name in ("observer_conditions.csv", "thresholds.csv"):
        assert Path("saved", name).read_bytes() == Path("clean", name).read_bytes()


def test_repeated_files_count_once_and_are_named_as_are_observers_at_chance():
    table = simulated(levels=()).assign(response_time=lambda t: 1 + t["trial"] / 1000)
    table.to_csv("a.csv")
    table.assign(observer="renamed").to_csv("copy.csv")
    table[::-1][:50].to_csv("sorted.csv")
    simulated("guesser", dict.fromkeys(RIGHT, 0.3), ()).to_csv("guesser.csv")
    found = statreg.responses("*.csv", "out")
    assert found.conditions["trials"].tolist() == [144] * 3
    warnings = " ".join(found.warnings)
    assert "copy.csv repeats a.csv" in warnings
    assert "sorted.csv: 50 trials are there twice" in warnings
    assert "at chance over all trials: guesser (" in warnings
    assert "copy.csv repeats" in Path("out/report.html").read_text("utf-8")


def test_files_of_one_name_in_two_folders_are_two_observers():
    for name, last in (("anna", 1), ("ben", 2)):
        Path(name).mkdir()
        rows = f"trial,condition,odd,response,response_time\n1,a,1,1,1.2\n2,a,1,{last},0.9\n"
        Path(name, "data.csv").write_text(rows)
    table = statreg.responses("*/data.csv", "out").observer_conditions
    assert table["observer"].tolist() == ["anna/data", "ben/data"]
    assert table["trials"].tolist() == [2, 2]


def test_what_a_file_does_not_say_is_not_made_up():
    simulated(right={})[["condition", "odd", "response"]].to_csv("a.csv")
    found = statreg.responses("a.csv", "out")
    assert "no column 'level', so it gives no threshold" in found.warnings[0]
    assert "can be told from the reference" in found.sentences[1]


def test_two_observers_who_are_always_right_are_no_copies():
    for name in "ab":
        simulated(name, {"noise": 1}, ()).to_csv(f"{name}.csv")
    (row,) = statreg.responses(["a.csv", "b.csv"], "out").conditions.rows()
    assert (row["observers"], row["accuracy"], row["ci_high"]) == (2, 1, 1)
    assert 5 < row["d_prime"] < 10


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (b"condition,odd,response\nfull,1,0\n", "line 2: 'response' should be 1, 2 or 3, not '0'"),
        (b"condition,odd,response,level\nfull,1,1,high\n", "'level' should be a number"),
        (b"condition,odd,a.keys,b.keys\nfull,1,1,2\n", "both 'a.keys' and 'b.keys' could be"),
        (b"condition,odd\nfull,1\n", "no column holds the responses"),
        (b"condition,odd,response\nmix 0,5,1,1\n", "more cells than the header"),
        (b"condition,odd,response,observer\nfull,1,1,\n", "names no observer"),
        (b"condition,odd,response,format_version\nfull,1,1,2\n", "Upgrade statreg"),
        (b"condition,odd,response\nr\xe9f,1,1\n", "not UTF-8"),
        (b"", "no columns 'condition' and 'odd'"),
    ],
)
def test_a_doubtful_file_is_refused_by_name(text, cause):
    Path("a.csv").write_bytes(text)
    with pytest.raises(statreg.InputError, match=f"^a.csv: .*{cause}"):
        statreg.responses("a.csv", "out")
    assert not Path("out").exists()


def test_given_the_study_it_sets_the_scores_beside_the_answers():
    write_textures("in", 2, colours=1, side=32)
    families = ["gram.marginal", "pixel.spectrum", "pixel.histogram"]
    keys = {"images": "in", "recipe": {"terms": [{"family": families}]}, "steps": 5}
    summary = statreg.study({**keys, "conditions": {"keep_each": "*"}}, "study").summary
    order = summary["condition"][np.argsort(summary["mean"])]
    simulated(right=dict(zip(order, (0.35, 0.6, 0.95), strict=True)), levels=()).to_csv("a.csv")
    statreg.responses("a.csv", "out", study="study")
    assert "rank correlation 1.00" in Path("out/report_figures/scores.svg").read_text("utf-8")
    simulated().to_csv("a.csv")
    with pytest.raises(statreg.InputError, match="none of these conditions"):
        statreg.responses("a.csv", "out", study="study")
