"""A YAML file as plain data that remembers where each key stood."""

import codecs
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from devices.errors import InputError

MAXIMUM_BYTES = 2_000_000
_MAXIMUM_NODES = 500_000
_MAXIMUM_DEPTH = 20


@dataclass
class Document:
    data: Any = None
    lines: dict[tuple[str, ...], int] = field(default_factory=dict)
    _nodes: int = 0

    def line_of(self, path: tuple[str, ...]) -> int | None:
        """The line of the key, or of the nearest one above it that the file has."""
        known = (path[:depth] for depth in range(len(path), 0, -1))
        return next((self.lines[keys] for keys in known if keys in self.lines), None)

    def flatten(self, node: Any, path: tuple[str, ...] = ()) -> Any:
        """Copy into plain types, counting as we go, since aliases can multiply without end."""
        self._nodes += 1
        if self._nodes > _MAXIMUM_NODES or len(path) > _MAXIMUM_DEPTH:
            raise ValueError(f"it has over {_MAXIMUM_NODES} values or {_MAXIMUM_DEPTH} levels")
        if isinstance(node, dict):
            for key, place in (node.lc.data or {}).items():  # type: ignore[attr-defined]
                self.lines[(*path, str(key))] = place[0] + 1
            return {str(key): self.flatten(item, (*path, str(key))) for key, item in node.items()}
        if isinstance(node, list):
            return [self.flatten(item, (*path, str(index))) for index, item in enumerate(node)]
        plain = (kind for kind in (bool, int, float, str) if isinstance(node, kind))
        return next(plain, lambda other: other if other is None else str(other))(node)


def parse_document(text: str, source: str) -> Document:
    document, yaml = Document(), YAML()
    yaml.max_depth = _MAXIMUM_DEPTH
    try:
        document.data = document.flatten(yaml.load(text))
    except (MaxDepthExceededError, RecursionError):
        raise InputError(f"{source}: it is nested over {_MAXIMUM_DEPTH} levels deep") from None
    except MarkedYAMLError as error:
        line = f":{error.problem_mark.line + 1}" if error.problem_mark else ""
        problem = str(error.problem).partition(" with value")[0]
        if "\\t" in problem:
            problem = "it is indented with a tab; use spaces"
        raise InputError(f"{source}{line}: this is not valid YAML: {problem}") from None
    except (YAMLError, ValueError, TypeError, KeyError, AttributeError, AssertionError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{source}: this cannot be read as YAML: {reason}") from None
    return document


def read_document(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            content = file.read(MAXIMUM_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: it cannot be read: {error.strerror}") from None
    if len(content) > MAXIMUM_BYTES:
        raise InputError(f"{path}: it has over {MAXIMUM_BYTES} bytes; move series to a series file")
    marked_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if marked_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{path}:{line}: this is not UTF-8; save the file as UTF-8") from None
    return parse_document(text, str(path))
