"""The studies of docs/findings.md, as means and paired differences."""

from benchmarks.rows import Rows
from benchmarks.studies import Run, results_of
from statreg.studies import Estimate, summarize
from statreg.studies.tables import Comparison, Values

GRAM_CURVE, ALPHA_CURVE = Run("gram_pruning", "gram"), Run("pruning", "alpha_i")
_FIGURE_1, _FIGURE_3 = Run("gram_figure_1"), Run("gram_figure_3", "gram")
_FIGURE_8 = Run("gram_figure_8", "gram")
_PAIRS = (
    ((_FIGURE_1, "unstructured"), (_FIGURE_1, "structured")),
    ((_FIGURE_3, "top 5000 (plain)"), (_FIGURE_3, "ps")),
    ((_FIGURE_3, "full"), (_FIGURE_3, "ps")),
    ((_FIGURE_3, "top 2000 (plain)"), (_FIGURE_8, "random 2000")),
)


def composition(rounds: int) -> Rows:
    """What each part of `default` adds"""
    return _summaries(Run("default"), Run("default", grey=True))


def pruning(rounds: int) -> Rows:
    """Pruning `gram` and `alpha_i`"""
    return _summaries(GRAM_CURVE, Run("gram_2000", "gram"), ALPHA_CURVE)


def claims(rounds: int) -> Rows:
    """The papers' figures"""
    yield from _summaries(_FIGURE_1, _FIGURE_3, _FIGURE_8, Run("ps_figure_7"))
    for (run, condition), (other_run, other) in _PAIRS:
        difference = _difference(_values(run, condition), other, _values(other_run, other))
        yield run.name, condition, "moments", "", difference, ""


def _summaries(*runs: Run) -> Rows:
    yield "Study", "Condition", "Metric", "Mean", "Less another", "Less the control"
    for run in runs:
        for row in summarize(results_of(run)):
            if row.metric != "error":
                own = _values(run, row.condition.name, row.metric)
                differences = [
                    _difference(own, c.other, _values(run, c.other, row.metric)) if c else ""
                    for c in (row.baseline, row.control)
                ]
                yield (
                    run.name,
                    row.condition.name,
                    row.metric,
                    _interval(row.estimate),
                    *differences,
                )


def _values(run: Run, condition: str, metric: str = "moments") -> Values:
    cells = [cell for cell in results_of(run).cells if cell.condition.name == condition]
    if not cells:
        raise KeyError(f"{run.name} has no condition {condition!r}")
    return {(cell.exemplar.digest, cell.seed): cell.values[metric] for cell in cells}


def _difference(own: Values, name: str, theirs: Values) -> str:
    less, wins = Comparison.of(own, name, theirs), sum(own[key] < theirs[key] for key in own)
    return (
        f"{name}: {_interval(less.difference, '+')}, {less.relative:+.1%}, "
        f"lower on {wins} of {len(own)}"
    )


def _interval(estimate: Estimate, sign: str = "") -> str:
    return f"{estimate.mean:{sign}.3f} ± {estimate.high - estimate.mean:.3f}"
