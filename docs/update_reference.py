"""Rewrite reference.md from the docstrings: `python docs/update_reference.py`."""

import re
from collections.abc import Iterator
from pathlib import Path

import griffe

PAGE = Path(__file__).with_name("reference.md")

TOPICS = {
    "Making textures": "synthesize Synthesis Stop SynthesisFailed synthesize_seeds interpolate "
    "denoise Checkpoint train Generator",
    "Where statistics are taken": "inpaint pooling pooled draw_windows",
    "Measuring and judging": "analyze Statistics compose Loss PairedLoss score evaluate compare "
    "Differences TextureStatistics",
    "Ranking and studies": "attribute Ranking prune pursue contribution estimate_contribution "
    "study StudyResults estimate_study Forecast Table",
    "Files": "load_image save_image load_statistics save_statistics load_generator save_generator",
    "Looking things up": "registered families family count InputError",
    "Writing a family": "register hookimpl check_family Family Shape Labels CloudFamily "
    "SharedFamily Representation Wrapper Windows",
    "Writing other plugins": "Operator OperatorContext Inapplicable Pooling Distance Solver "
    "Problem BatchSolver Batch Round Score",
}
"""Each public name of `statreg`, where a reader would look for it."""
_MODULES = {"Kernels": "kernels", "Transforms": "transforms"}
_TITLES = {"parameters": "Arguments", "attributes": "Attributes", "raises": "Raises"}

_INTRODUCTION = """# Python reference

Every public name, with its arguments, its result and its errors. The page is generated from the
docstrings by `python docs/update_reference.py`. The examples run in the folder where `statreg demo`
has run, after `import statreg, torch`. An image is a `(batch, channels, height, width)` tensor of
float32 or float64, and a size is `(height, width)`.
"""


def public() -> dict[str, list[tuple[str, griffe.Object]]]:
    """{topic: (the name to call it by, its definition)}"""
    package = griffe.load("statreg", search_paths=[PAGE.parents[1]], docstring_parser="google")
    paths = {topic: names.split() for topic, names in TOPICS.items()}
    for topic, module in _MODULES.items():
        paths[topic] = [f"{module}.{name}" for name in package[module].exports]
    return {
        topic: [entry for path in own for entry in _entries(f"statreg.{path}", package[path])]
        for topic, own in paths.items()
    }


def _entries(name: str, member: griffe.Object | griffe.Alias) -> list[tuple[str, griffe.Object]]:
    own = member.final_target if member.is_alias else member
    if own.is_module:
        return [(name, own), *((f"{name}.{inner}", own[inner]) for inner in own.exports)]
    return [(name, own)]


def methods(owner: griffe.Object) -> list[griffe.Object]:
    """Those with a docstring of their own. The others are as in the base class."""
    own = (m for m in owner.members.values() if not m.is_alias and m.is_function and m.docstring)
    return [method for method in own if _is_public(method.name)] if owner.is_class else []


def page() -> str:
    topics, parts = public(), [_INTRODUCTION]
    for topic, entries in topics.items():
        links = (f"[`{name.partition('.')[2]}`](#{_anchor(name, m)})" for name, m in entries)
        parts.append(f"**{topic}:** {', '.join(links)}\n")
    for topic, entries in topics.items():
        parts.append(f"## {topic}\n")
        for name, member in entries:
            parts += [f"### {_title(name, member)}\n", *_described(member)]
            for method in methods(member):
                parts += [f"#### `{member.name}.{method.name}`\n", *_described(method)]
    return "\n".join(parts)


def _described(member: griffe.Object) -> Iterator[str]:
    sections = member.docstring.parse(returns_multiple_items=False, returns_named_value=False)
    documented = any(section.kind.value == "parameters" for section in sections)
    if member.is_function or documented:
        yield f"```text\n{_signature(member)}\n```\n"
    examples = [section for section in sections if section.kind.value == "examples"]
    for section in sections:
        kind = section.kind.value
        if kind == "text":
            yield section.value + "\n"
        elif kind in ("returns", "yields"):
            yield f"**{kind.title()}:** {_line(section.value[0].description)}\n"
        elif kind in _TITLES:
            items = [
                (getattr(i, "name", None) or i.annotation, i.description) for i in section.value
            ]
            yield _listed(_TITLES[kind], items)
        elif kind != "examples":
            raise ValueError(f"{member.path} has a section that is not shown: {kind}")
    if member.is_class and (fields := _attributes(member)):
        yield _listed("Attributes", fields)
    yield from (f"```pycon\n{text}\n```\n" for section in examples for _, text in section.value)


def _attributes(owner: griffe.Object) -> list[tuple[str, str]]:
    own = (m for m in owner.members.values() if not m.is_alias and m.is_attribute and m.docstring)
    return [(member.name, member.docstring.value) for member in own if _is_public(member.name)]


def _signature(member: griffe.Object) -> str:
    kinds, words, previous = griffe.ParameterKind, [], None
    for parameter in (p for p in member.parameters if p.name != "self"):
        if previous is kinds.positional_only and parameter.kind is not previous:
            words.append("/")
        if parameter.kind is kinds.keyword_only and previous not in (
            parameter.kind,
            kinds.var_positional,
        ):
            words.append("*")
        stars = {kinds.var_positional: "*", kinds.var_keyword: "**"}.get(parameter.kind, "")
        default = "" if stars or parameter.default is None else f"={parameter.default}"
        words.append(f"{stars}{parameter.name}{default}")
        previous = parameter.kind
    text = f"{member.name}({', '.join(words + ['/'] * (previous is kinds.positional_only))})"
    return re.sub(r"(.{70,90},) (?=.{20})", r"\1\n    ", text)


def _listed(title: str, items: list[tuple[object, str]]) -> str:
    return f"**{title}**\n\n" + "".join(f"- `{name}`: {_line(text)}\n" for name, text in items)


def _line(text: str) -> str:
    return " ".join(text.split())


def _title(name: str, member: griffe.Object) -> str:
    """`Family` and `family` must not share an anchor."""
    return f"{'class ' * member.is_class}`{name}`"


def _anchor(name: str, member: griffe.Object) -> str:
    return re.sub(r"[.`]", "", _title(name, member)).lower().replace(" ", "-")


def _is_public(name: str) -> bool:
    return name == "__call__" or not name.startswith("_")


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
