"""Whether a family keeps the protocol, for those who write one."""

from statreg.checks.running import Verdict, check_family, verdicts, verdicts_by_name

__all__ = ["Verdict", "check_family", "verdicts", "verdicts_by_name"]
