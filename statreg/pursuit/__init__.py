"""Which statistics a synthesis needs: those that it gets wrong unless it is told them."""

from statreg.pursuit.problem import Candidates, PursuitLog, PursuitProblem
from statreg.pursuit.rounds import run_pursuit
from statreg.pursuit.trials import check_guide

__all__ = ["Candidates", "PursuitLog", "PursuitProblem", "check_guide", "run_pursuit"]
