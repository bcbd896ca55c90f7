"""All checks in order, for the command and for pytest."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import torch

from statreg.composer.checks import devices, numerics, shapes
from statreg.composer.checks.subject import FamilyUnderTest, Fault, Remark
from statreg.errors import InputError
from statreg.protocol import Family, raised
from statreg.recipe import construct, installed

Check = Callable[[FamilyUnderTest], None]

_FIRST: dict[str, Check] = {
    "count": shapes.count,
    "determinism": numerics.determinism,
    "dtype": numerics.dtypes,
    "scale": shapes.scale,
}
"""The others compare values in units of their scale, and mean nothing unless these pass."""
_OTHERS: dict[str, Check] = {
    "labels": shapes.labels,
    "precision": numerics.precision,
    "batch": numerics.batch,
    "gradient": numerics.gradient,
    "smoothness": numerics.smoothness,
    "flat images": numerics.flat_images,
    "traits": numerics.traits,
    "bind": shapes.binding,
    "restricted_to": shapes.restriction,
    "blocks": shapes.blocks,
    "pooling": shapes.pooling,
    "device": devices.device,
}


@dataclass(frozen=True)
class CheckResult:
    check: str
    status: Literal["passed", "failed", "note"]
    message: str = ""


def check_family(family: str | Family | type[Family], /, **parameters: Any) -> None:
    """Test that a family keeps the protocol, as `statreg check` does. For use in tests.

    Args:
        family: A name or a class, or an instance.
        parameters: To make it with, unless it is an instance.

    Raises:
        AssertionError: It fails a check. The message lists each failure and its repair.
        InputError: The name or a parameter is wrong.

    Examples:
        >>> statreg.check_family("pixel.histogram")
    """
    __tracebackhide__ = True
    if isinstance(family, str):
        family = installed().families[family]
    twin: Family | None = None
    if isinstance(family, type) and issubclass(family, Family):
        twin = construct(family, parameters)
        family = construct(family, parameters)
    elif parameters or not isinstance(family, Family):
        raise InputError("give a family's name or class with its parameters, or an instance alone.")
    if failed := [verdict for verdict in verdicts(family, twin) if verdict.status == "failed"]:
        lines = "".join(f"\n  {verdict.check}: {verdict.message}" for verdict in failed)
        raise AssertionError(f"{family.name} fails these checks:{lines}")


def verdicts_by_name(name: str, parameters: Mapping[str, Any]) -> list[CheckResult]:
    """Of a registered family, with a failure to make it among them."""
    try:
        family, twin = (construct(installed().families[name], parameters) for _ in range(2))
    except InputError as error:
        return [CheckResult("making it", "failed", str(error))]
    except Exception as error:  # A plugin can raise anything.
        return [
            CheckResult("making it", "failed", f"it raised {raised(error)}. Mend its __init__.")
        ]
    return list(verdicts(family, twin))


def verdicts(family: Family, twin: Family | None = None) -> Iterator[CheckResult]:
    """Of each check, as it ends. `twin` was made with the same parameters."""
    if not isinstance(getattr(family, "name", None), str):
        raise InputError(f"{type(family).__name__} needs a class attribute `name`.")
    try:
        subjects = list(FamilyUnderTest.all_of(family, twin))
    except Exception as error:
        yield CheckResult("count", "failed", _worded(error, "count"))
        return
    for name, check in (_FIRST | _OTHERS).items():
        yield (verdict := _verdict(name, check, subjects))
        if name in _FIRST and verdict.status == "failed":
            yield CheckResult("the others", "note", "they wait until that is mended.")
            return
        if not (subjects := [subject for subject in subjects if family.count(subject.shape)]):
            yield CheckResult("the others", "note", "it has no entries with these parameters.")
            return


def _verdict(name: str, check: Check, subjects: Sequence[FamilyUnderTest]) -> CheckResult:
    verdict = CheckResult(name, "passed")
    for subject in subjects:
        try:
            with _undisturbed():
                check(subject)
        except Remark as remark:
            verdict = CheckResult(name, "note", str(remark))
        except Exception as error:  # A plugin can raise anything.
            return CheckResult(name, "failed", f"on {subject}, {_worded(error, name)}")
    return verdict


@contextmanager
def _undisturbed() -> Iterator[None]:
    """NaN is for the checks to find, and the caller's random generator stays as it was."""
    with np.errstate(all="ignore"), torch.random.fork_rng(devices=[]), torch.inference_mode(False):
        yield


def _worded(error: Exception, check: str) -> str:
    if isinstance(error, Fault | InputError):
        return re.sub(r"; `statreg check .*", ".", str(error))
    repair = "Mend that."
    if "inplace operation" in str(error):
        repair = "Replace in-place operations such as -= with plain ones."
    elif check == "dtype":
        repair = "Make constants with dtype=image.dtype, since images may be float32 or float64."
    elif check == "count":
        repair = "Mend that, or if it cannot take such an image, raise InputError from count."
    return f"it raised {raised(error)}. {repair}"
