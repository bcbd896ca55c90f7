"""How often verdicts are wrong, and how often they find a planted difference.

With STATREG_BASELINE naming another checkout of statreg, that runs the same trials.
"""

import csv
import json
import math
import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import statreg
from benchmarks import class_trials, compare_trials, data
from benchmarks.rows import Rows
from statreg.studies import Comparison
from statreg.studies.contributions.figures import ADDS, Contribution
from statreg.studies.tables import judged
from statreg.verdicts import Estimate, Values

Doubles = NDArray[np.float64]

_TRIALS = 200
_DRAWS = 2000  # trials that need no image to be measured
_POOL = 96
_SEEDS = 5


def comparisons(rounds: int) -> Rows:
    """`compare`"""
    columns = "family", "level", "orientation", "entry", "coverage", "power"
    yield "Sides", *map(str.capitalize, columns), "Baseline: family", "entry", "power"
    for name, own, theirs in _both("compare_trials", compare_trials.CASES):
        yield name, *_cells(own, columns), *_cells(theirs, ["family", "entry", "power"])


def classifications(rounds: int) -> Rows:
    """`attribute --classes`"""
    held = "accuracy coverage", "alone coverage", "adds coverage"
    columns = "separate", "ranks", "adds", *held, "power"
    yield "Images", *map(str.capitalize, columns), "Baseline: separate", "power"
    for name, own, theirs in _both("class_trials", class_trials.CASES):
        yield name, *_cells(own, columns), *_cells(theirs, ["separate", "power"])


def studies(rounds: int) -> Rows:
    """Better or worse, in `study` and `contribution`"""
    yield (
        "Values",
        "Images",
        "Comparisons",
        "False alarms",
        "Power",
        "Baseline: false alarms",
        "power",
    )
    draws, pool = np.random.default_rng(0), _seeds_as_conditions()
    laws: dict[str, Callable[[int, int], Doubles]] = {
        "Gaussian": lambda *shape: draws.normal(size=shape),
        "Log-normal": lambda *shape: draws.lognormal(size=shape),
        "Images of unequal spread": lambda n, k: (
            draws.normal(size=(n, k)) * draws.lognormal(size=(n, 1))
        ),
        "Errors of syntheses": lambda n, k: draws.permuted(draws.choice(pool, n, False), axis=1)[
            :, :k
        ],
    }
    for name, law in laws.items():
        for images, count in ((3, 1), (6, 1), (6, 4), (12, 4), (12, 16)):
            if name != "Errors of syntheses" or count < _SEEDS:
                nulls = [law(images, count + 1) for _ in range(_DRAWS)]
                alarms, power = _said(nulls, slice(None)), _said(_with_effect(nulls), slice(1))
                figures = alarms[0], power[0], alarms[1], power[1]
                yield name, str(images), str(count), *(f"{x:.1%}" for x in figures)


def intervals(rounds: int) -> Rows:
    """How often a 95% interval holds the truth, with Student's in brackets"""
    sizes, draws = (2, 3, 6, 12, 24), np.random.default_rng(0)
    yield "Mean of", *(f"{size} images" for size in sizes)
    pools = {
        "Gaussian values": draws.normal(1, 1, 100_000),
        "Log-normal values": draws.lognormal(size=100_000),
        "Student's t with 3 degrees of freedom": draws.standard_t(3, 100_000),
    }
    errors = {"A condition's error": _seeds_as_conditions()[:, 0]}
    for family in ("ps.magnitude", "ps.phase", "ps.real"):
        for key, own in _contribution(family).items():
            (pools if key == "change" else errors)[f"`{family}`: {key}"] = own
    errors |= dict(_errors_on_other_images())
    for own, estimate in ((pools, partial(Estimate.of, signed=True)), (errors, Estimate.of_errors)):
        for name, pool in own.items():
            yield name, *(_coverage(estimate, pool, draws.choice(pool, (_DRAWS, n))) for n in sizes)
    lone, *alarms = (f"{_said_to_add(size, draws):.1%}" for size in (1, *sizes))
    yield f"*False alarms of “adds”; with one image, {lone}*", *alarms


def _both(module: str, cases: Iterable[str]) -> Iterator[tuple[str, dict, dict]]:
    """Each case's rates here, and in the baseline if it can run them. Two run at once."""

    def rates(name: str, checkout: str | None) -> dict[str, float]:
        # With -P, statreg comes from the baseline. Only the benchmarks are then found here.
        paths = [checkout, f"{checkout}/plugins"] if checkout else []
        environment = {**os.environ, "OMP_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(paths)}
        code = (
            "import runpy, statreg, sys; sys.path.insert(0, '.'); "
            f"runpy.run_module('benchmarks.{module}', run_name='__main__')"
        )
        command = [sys.executable, "-P", "-c", code, name, str(_TRIALS)]
        done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=not checkout)
        return json.loads(done.stdout or "{}")

    baseline = os.environ.get("STATREG_BASELINE")
    with ThreadPoolExecutor(2) as threads:
        runs = {
            name: (
                threads.submit(rates, name, None),
                baseline and threads.submit(rates, name, baseline),
            )
            for name in cases
        }
        for name, (own, theirs) in runs.items():
            yield name, own.result(), theirs.result() if theirs else {}


def _cells(rates: dict[str, float], columns: Iterable[str]) -> list[str]:
    return ["–" if math.isnan(x := rates.get(key, math.nan)) else f"{x:.1%}" for key in columns]


def _keyed(column: Doubles) -> Values:
    return {(str(image), 0): value for image, value in enumerate(column.tolist())}


def _said(tables: list[Doubles], counted: slice) -> tuple[float, float]:
    """How often any counted condition differs from the first: here, and by plain t tests."""
    ours, plain = [], []
    for first, *others in (table.T for table in tables):
        found = judged([Comparison.of(_keyed(own), "first", _keyed(first)) for own in others])
        ours.append(any(own.verdict.differs for own in found[counted]))
        plain.append((stats.ttest_rel(others, first, axis=-1).pvalue[counted] < 0.05).any())
    return float(np.mean(ours)), float(np.mean(plain))


def _with_effect(tables: list[Doubles]) -> list[Doubles]:
    """The second condition is worse, by three typical standard errors."""
    shift = 3 * np.median([stats.sem(table[:, 1] - table[:, 0]) for table in tables])
    return [table + shift * (np.arange(table.shape[1]) == 1) for table in tables]


def _coverage(estimate: Callable[[Values], Estimate], pool: Doubles, samples: Doubles) -> str:
    found, truth = [estimate(_keyed(own)) for own in samples], pool.mean()
    low, high = stats.ttest_1samp(samples, 0, axis=1).confidence_interval()
    ours = np.mean([own.low <= truth <= own.high for own in found])
    return f"{ours:.0%} ({np.mean((low <= truth) & (truth <= high)):.0%})"


def _said_to_add(images: int, draws: np.random.Generator) -> float:
    """One seed's syntheses stand for those without a family, and another's for those with it."""
    errors, said = _errors("full", "ps.phase"), []
    for _ in range(_DRAWS):
        left, matched = (Estimate.of(_keyed(own)) for own in draws.choice(errors, images).T[:2])
        found = Contribution("", "", 0, left, matched, "", 0, 0, Comparison(), images)
        said.append(found.verdict == ADDS)
    return float(np.mean(said))


@cache
def _pool() -> list[dict[str, str]]:
    """The families' errors in a study of many photographs, from which the trials draw a few."""
    keys = {"images": data.varied(_POOL), "recipe": "ps", "grey": True, "crop": 64, "steps": 60}
    lesions = {"drop_each": ["ps.magnitude", "ps.phase", "ps.real"]}
    rows = []
    for name, more in {
        "seeds": {"seeds": _SEEDS, "conditions": "full"},
        "lesions": {"conditions": lesions},
    }.items():
        statreg.study(keys | more, folder := data.OUTPUT / f"pool_{name}", workers=None)
        with Path(folder, "family_errors.csv").open(encoding="utf-8") as file:
            rows += csv.DictReader(file)
    return rows


def _errors_on_other_images() -> Iterator[tuple[str, Doubles]]:
    """Of another model, on images that played no part in the choice of the method."""
    images = sorted(set(data.varied(3 * _POOL)) - set(data.varied(_POOL)))[::2][:_POOL]
    keys = {"images": images, "recipe": "gram", "grey": True, "crop": 64, "steps": 60}
    condition = {"conditions": {"drop": "gram.sub_Xlevel"}}
    found = statreg.study(keys | condition, data.OUTPUT / "pool_other", workers=None).errors
    for family, role in (("gram.sub_Xlevel", "left"), ("gram.sub_Xori", "matched")):
        yield f"Other images, `{family}`: {role}", found["error"][found["family"] == family]


def _errors(condition: str, family: str) -> Doubles:
    """(images, seeds)"""
    rows = [row for row in _pool() if (row["condition"], row["family"]) == (condition, family)]
    return np.reshape([float(row["error"]) for row in rows], (len({r["image"] for r in rows}), -1))


def _overall(condition: str, without: str = "") -> Doubles:
    families = {row["family"] for row in _pool()} - {without}
    return np.sqrt(np.mean([_errors(condition, name) ** 2 for name in sorted(families)], axis=0))


def _seeds_as_conditions() -> Doubles:
    return _overall("full")


def _contribution(family: str) -> dict[str, Doubles]:
    without, including = (_overall(name, family)[:, 0] for name in (f"drop {family}", "full"))
    left, matched = (_errors(name, family)[:, 0] for name in (f"drop {family}", "full"))
    return {"change": including - without, "left": left, "matched": matched}
