"""Reading a YAML file as plain data."""

from pathlib import Path
from typing import Any

import yaml

from statreg.errors import InputError


class _Loader(yaml.SafeLoader):
    """The safe loader, which never runs code, made to refuse a repeated key."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key {key.value!r} is repeated"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_yaml(path: Path) -> Any:
    """The content of a file in UTF-8 or UTF-16. An empty file is an empty mapping."""
    try:
        return yaml.load(path.read_bytes(), _Loader) or {}
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a readable YAML file.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        if "'\\t'" in str(error.problem):
            raise InputError(f"{path}{line}: YAML allows no tab here. Use spaces.") from None
        if error.context == "while scanning an alias":
            repair = "YAML takes a leading * for an alias. Put the glob in quotes."
            raise InputError(f"{path}{line}: {repair}") from None
        raise InputError(f"{path}{line}: {error.problem}. Correct the YAML.") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: not UTF-8 or UTF-16 text. Save it as UTF-8 YAML.") from None
    except ValueError as error:  # a value that looks like a date or a number, and is none
        raise InputError(f"{path}: {error}. Correct the value, or put it in quotes.") from None
