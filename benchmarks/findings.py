"""The studies of docs/findings.md, as means and paired differences."""

from itertools import product

from benchmarks.rows import Rows
from benchmarks.studies import Run, results_of
from statreg.studies import Comparison, summarize
from statreg.studies.tables import ConditionSummary
from statreg.verdicts import Estimate, Values
from statreg.verdicts.estimates import student

GRAM_CURVE, ALPHA_CURVE = Run("gram_pruning", "gram"), Run("pruning", "alpha_i")
_CLAIMS = Run("gram_claims", "gram")
_PAIRS = (
    ((_CLAIMS, "unstructured"), (_CLAIMS, "structured")),
    ((_CLAIMS, "top 5000 (plain)"), (_CLAIMS, "ps")),
    ((_CLAIMS, "top 2000 (plain)"), (_CLAIMS, "random 2000")),
    ((GRAM_CURVE, "top 2000 (pursuit)"), (GRAM_CURVE, "top 2000")),
    ((GRAM_CURVE, "top 2000 (pursuit)"), (_CLAIMS, "top 2000 (plain)")),
    ((GRAM_CURVE, "top 2000 (pursuit)"), (_CLAIMS, "ps")),
)


def composition(rounds: int) -> Rows:
    """What each part of `small_patches.yaml` adds"""
    return _summaries(Run("parts"))


def gotex(rounds: int) -> Rows:
    """Patches with and without a network"""
    return _summaries(Run("gotex", held_out=1))


def pruning(rounds: int) -> Rows:
    """Pruning `gram` and `alpha_i`"""
    return _summaries(GRAM_CURVE, ALPHA_CURVE)


def claims(rounds: int) -> Rows:
    """The papers' figures"""
    yield from _summaries(_CLAIMS, Run("ps_figure_7"))
    for ((run, condition), (other_run, other)), score in product(_PAIRS, ("moments", "dino")):
        own, theirs = _rows(run)[condition, score], _rows(other_run)[other, score]
        yield run.example, condition, score, "", _against(own, theirs), ""


def _summaries(*runs: Run) -> Rows:
    yield "Study", "Condition", "Metric", "Mean", "Minus another", "Minus the control"
    for run in runs:
        rows = _rows(run)
        for (condition, metric), row in rows.items():
            others = row.baseline, row.control
            differences = [_against(row, rows[c.other, metric]) if c else "" for c in others]
            yield run.example, condition, metric, interval(row.estimate), *differences


def _rows(run: Run) -> dict[tuple[str, str], ConditionSummary]:
    """By condition and score."""
    rows = summarize(results_of(run))
    return {(row.condition.name, row.metric): row for row in rows if row.metric != "error"}


def _against(own: ConditionSummary, other: ConditionSummary) -> str:
    return f"{other.condition.name}: {difference(own.values, other.values)}"


def difference(own: Values, other: Values) -> str:
    paired = Comparison.of(own, "", other)
    wins = sum(value < other[key] for key, value in own.items())
    return (
        f"{interval(paired.difference, '+')}, {paired.relative:+.1%}, lower on {wins} of {len(own)}"
    )


def interval(estimate: Estimate, sign: str = "") -> str:
    """Student's."""
    return f"{estimate.mean:{sign}.3f} ± {student(estimate.count - 1) * estimate.error:.3f}"
