"""Judging a synthesis against its exemplar, and the one score that the core brings."""

from statreg.scores.copied import Copied
from statreg.scores.running import evaluate, score

__all__ = ["Copied", "evaluate", "score"]
