"""Turns pydantic's findings into faults that say how to mend the site file."""

import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from controller.site.checks.base import Fault, suggestion
from controller.site.model import KeyPath, Site
from devices.kinds import all_kinds
from devices.kinds.base import Kind

# A unit that users write: the unit that we take, and how many of ours are in one of theirs.
_OTHER_UNITS = {
    "w": ("kw", 1e-3),
    "mw": ("kw", 1e3),
    "wh": ("kwh", 1e-3),
    "mwh": ("kwh", 1e3),
    "minutes": ("hours", 1 / 60),
    "hours": ("minutes", 60),
}
_SECRET_KEYS = ("password", "token")


def explain(error: ValidationError, document: Any) -> list[Fault]:
    findings = error.errors()
    faults = {_path(finding): _advice(finding, document) for finding in findings}
    # A misspelt key is also a missing one, and once is enough.
    for path, advice in list(faults.items()):
        if meant := re.search(r"(?:did you mean|write) (\w+)[?:]", advice):
            faults.pop((*path[:-1], meant[1]), None)
    return list(faults.items())


def _path(finding: ErrorDetails) -> KeyPath:
    path = tuple(str(key) for key in finding["loc"] if key != "[key]")
    # Short forms of profiles are expanded before they are checked, under keys nobody wrote.
    return path[: path.index("plus")] if "plus" in path[1:] and "hours" in path else path


def _advice(finding: ErrorDetails, document: Any) -> str:
    path, given = _path(finding), finding["input"]
    match finding["type"]:
        case "extra_forbidden":
            return _unknown_key(path[-1], given, _keys_beside(path, document))
        case "missing":
            return "this key is required; add it"
        case "value_error":
            return finding["msg"].removeprefix("Value error, ")
        case "float_type" | "int_type" | "int_parsing" if isinstance(given, str):
            return f"write the number alone, in the unit that the key names, not {given[:40]!r}"
        case "model_type" | "dict_type":
            return "this must hold `key: value` pairs"
        case "literal_error" if path == ("version",):
            return "this release reads version 1; a later one needs a newer Hubkeeper"
    advice = re.sub(r"^\w+ should", "it must", finding["msg"])
    return f"{advice}, not {given!r}" if isinstance(given, int | float) else advice


def _unknown_key(key: str, given: Any, known: list[str]) -> str:
    if key in _SECRET_KEYS:
        return f"secrets come from the environment; write {key}_env: with a variable's name"
    stem, _, unit = key.lower().rpartition("_")
    ours, factor = _OTHER_UNITS.get(unit, ("", 1.0))
    if f"{stem}_{ours}" in known and isinstance(given, int | float):
        return f"wrong unit; write {stem}_{ours}: {given * factor:g}"
    return "unknown key" + (suggestion(key, known) or f"; the keys here are {', '.join(known)}")


def _keys_beside(path: KeyPath, document: Any) -> list[str]:
    """The keys of the section that holds `path`."""
    section: type[BaseModel] = Site
    node = document
    for key in path[:-1]:
        node = node.get(key) if isinstance(node, dict) else None
        if section is Kind and isinstance(node, dict):
            section = all_kinds().get(node.get("kind", ""), Kind)
        elif key in section.model_fields:
            section = next(sections_in(section.model_fields[key].annotation), section)
    return list(section.model_fields)


def sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The sections that a field's type is made of."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from sections_in(argument)
