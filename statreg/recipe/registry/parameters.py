"""Building a registered class from parameters that a user typed."""

import inspect
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar, get_args, get_type_hints

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from statreg.errors import InputError, broken_rule, unknown_name
from statreg.storage import expanded, located_at

T = TypeVar("T")


class Scientific(float):
    """A number typed as 1e-3. YAML 1.1 takes that for text, so where text is due it still is."""

    text: str

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text)
        number.text = str(text)
        return number

    def __str__(self) -> str:
        return self.text


def construct(kind: type[T], values: Mapping[str, Any], beside: Iterable[str] = ()) -> T:
    """`kind(**values)`, with each value converted to and checked against its annotation.

    `beside` lists other keys that the user could have meant by an unknown one.
    """
    title = getattr(kind, "name", kind.__name__)
    declared = inspect.signature(kind).parameters.values()
    named = {p.name: p for p in declared if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    if all(p.kind != p.VAR_KEYWORD for p in declared):
        for name in values:
            if name not in named:
                forgotten = name in inspect.get_annotations(kind)
                hint = f"To take it, {kind.__name__} needs @dataclass." if forgotten else ""
                raise unknown_name(f"{title} parameter", name, [*named, *beside], hint)
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in values:
            raise InputError(f"{title} needs the parameter {name!r}. Give it a value.")
    annotations = _annotations(kind) if values else {}
    checked = {}
    for name, value in values.items():
        try:
            checked[name] = _convert(value, annotations.get(name, Any))
        except ValidationError as error:
            rule = broken_rule(error.errors()[0]["msg"])
            raise InputError(f"{title} parameter {name!r} {rule}, not {value!r}.") from None
    try:
        return kind(**checked)
    except ValueError as error:
        raise InputError(f"{title} refuses its parameters: {error}") from error


def path_parameters(kind: type) -> list[str]:
    return [name for name, hint in _annotations(kind).items() if Path in (hint, *get_args(hint))]


def named_files(kind: type, values: Mapping[str, Any]) -> list[Path]:
    """The values of the parameters that are annotated as a `Path`."""
    keys = path_parameters(kind) if values else []
    return [Path(values[key]) for key in keys if isinstance(values.get(key), str | PathLike)]


def with_paths_from(folder: Path, kind: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values, with those of parameters that are annotated as a `Path` taken from `folder`."""
    paths = path_parameters(kind)
    return {
        name: str(located_at(folder / expanded(value)))
        if name in paths and isinstance(value, str | PathLike)
        else value
        for name, value in values.items()
    }


def _annotations(kind: type) -> dict[str, Any]:
    try:
        return get_type_hints(inspect.getattr_static(kind, "__init__"), include_extras=True)
    except NameError:  # names that exist for the type checker only
        return {}


def _convert(value: Any, annotation: Any) -> Any:
    try:
        adapter = TypeAdapter(annotation)
    except PydanticUserError:  # a type that pydantic does not know is the class's to check
        return value
    try:
        # YAML's yes and no may not pass for numbers.
        return adapter.validate_python(value, strict=isinstance(value, bool))
    except ValidationError:
        if not isinstance(value, Scientific):
            raise
        return adapter.validate_python(value.text)
