"""Reading a YAML file as plain data, the way editors save it and people type it."""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from statreg.errors import InputError
from statreg.recipe.registry.parameters import Scientific

_MOST_BYTES = 8 << 20
_MOST_ALIASED = 1_000_000  # values
_DEEPEST = 50
_NOT_TEXT = "not UTF-8 or UTF-16 text. Save it as UTF-8 YAML."


class _Loader(yaml.SafeLoader):
    """The safe loader, which never runs code, with limits, and made to refuse a repeated key."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._sizes: dict[yaml.Node, int] = {}
        self._values = self._aliased = self._depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        event, before = self.peek_event(), self._values  # type: ignore[no-untyped-call]
        self._depth += 1
        if self._depth > _DEEPEST:
            raise _problem(f"this is nested past the limit of {_DEEPEST} levels", event)
        node = super().compose_node(parent, index)
        assert node
        self._depth -= 1
        if not isinstance(event, yaml.AliasEvent):
            self._values += 1
            if event.anchor:
                self._sizes[node] = self._values - before
            return _without_repeats(node)
        if node not in self._sizes:
            raise _problem(f"the alias *{event.anchor} stands within itself", event)
        self._values += self._sizes[node]
        self._aliased += self._sizes[node]
        if self._aliased > _MOST_ALIASED:
            raise _problem(f"the aliases expand past the limit of {_MOST_ALIASED:,} values", event)
        return node


_Loader.add_implicit_resolver(
    "!scientific", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)
_Loader.add_constructor("!scientific", lambda _, node: Scientific(node.value))


def _without_repeats(node: yaml.Node) -> yaml.Node:
    seen = set()
    for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
        if isinstance(key, yaml.ScalarNode):
            if key.value in seen:
                raise _problem(f"the key {key.value!r} is repeated", key)
            seen.add(key.value)
    return node


def _problem(problem: str, place: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=place.start_mark)


def read_yaml(path: Path) -> Any:
    """The content of a file. An empty one is an empty mapping."""
    return parse_yaml(_text(path), str(path)) or {}


def parse_yaml(text: str, path: str) -> Any:
    """`path` is for messages."""
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        pasted = " The file also has no-break spaces: retype those." * ("\xa0" in text)
        raise InputError(f"{path}{line}: {_worded(error)}{pasted}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: {_NOT_TEXT}") from None
    except (ValueError, LookupError, AttributeError, TypeError) as error:
        # A value that looks like a date or a number, or is tagged as one, and is none.
        raise InputError(f"{path}: {error}. Correct the value, or put it in quotes.") from None


def line_of(path: Path, key: str, number: int) -> int:
    """Of one item in the list under a key at the top of the file, or of its single value."""
    root: Any = yaml.compose(_text(path), _Loader)
    node = next((value for name, value in root.value if name.value == key), root)
    return (node.value[number] if isinstance(node, yaml.SequenceNode) else node).start_mark.line + 1


def _text(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            content = stream.read(_MOST_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a readable YAML file.") from None
    if len(content) > _MOST_BYTES:
        raise InputError(
            f"{path}: it is over the limit of {_MOST_BYTES >> 20} MB for a recipe or a study. "
            "Select by attributes, and not by long lists."
        )
    try:  # PyYAML would take UTF-16 only after a byte-order mark.
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: {_NOT_TEXT}") from None


def _worded(error: yaml.MarkedYAMLError) -> str:
    problem = str(error.problem)
    if "'\\t'" in problem:
        return "YAML allows no tab here. Use spaces."
    if error.context == "while scanning an alias":
        return "YAML takes a leading * for an alias. Put the glob in quotes."
    if problem.startswith("could not determine a constructor"):
        return f"{problem}. The file holds plain data, and cannot run code. Remove the tag."
    return f"{problem}. Correct the YAML."
