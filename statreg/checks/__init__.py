"""Whether a family keeps the protocol, for those who write one."""

from statreg.checks.running import Outcome, check_family, outcomes

__all__ = ["Outcome", "check_family", "outcomes"]
