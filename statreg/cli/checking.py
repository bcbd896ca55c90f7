"""The command `check`."""

from collections.abc import Sequence

from statreg.cli import display
from statreg.cli.options import parse_parameters
from statreg.composer import verdicts_by_name
from statreg.errors import InputError
from statreg.recipe import installed


def check(patterns: Sequence[str], settings: Sequence[str]) -> None:
    names, parameters = installed().families.matching(patterns), parse_parameters(settings)
    failed = []
    for name in names:
        with display.progress(f"checking {name}"):
            results = verdicts_by_name(name, parameters)
        faults = sum(result.status == "failed" for result in results)
        passed = ", ".join(result.check for result in results if result.status == "passed")
        display.say(f"{name}: {'FAILED' if faults else 'ok'}")
        if passed:
            display.say(f"  passed  {passed}")
        for result in (result for result in results if result.status != "passed"):
            display.say(f"  {result.status:<6}  {result.check}: {result.message}")
        failed += [name] * bool(faults)
    if failed:
        raise InputError(f"{len(failed)} of {len(names)} failed: {', '.join(failed)}.")
