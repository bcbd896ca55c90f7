"""Judging a synthesis against its exemplar, and the scores that need no network."""

from statreg.scores.copied import Copied
from statreg.scores.layout import ReplayedLayout
from statreg.scores.running import comparable, evaluate, figure_of, judge_of, score

__all__ = ["Copied", "ReplayedLayout", "comparable", "evaluate", "figure_of", "judge_of", "score"]
