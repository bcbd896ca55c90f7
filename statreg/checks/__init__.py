"""Whether a family keeps the protocol, for those who write one."""

from statreg.checks.running import CheckResult, check_family, verdicts, verdicts_by_name

__all__ = ["CheckResult", "check_family", "verdicts", "verdicts_by_name"]
