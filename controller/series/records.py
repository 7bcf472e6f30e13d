"""Finds the lists of records in JSON, however it nests them."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from controller.series.ambiguity import UnreadableError
from controller.series.timestamps import is_timestamp

Record = dict[str, Any]
_JSON_DEPTH = 8


def parse_json(text: str) -> Any:
    """One value, or the list of those that stand on a line each."""
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            with suppress(json.JSONDecodeError):
                return [json.loads(line) for line in text.split("\n") if line.strip()]
            raise UnreadableError(f"this is not valid JSON: {error.msg}", error.lineno) from None
    except (RecursionError, ValueError):
        raise UnreadableError("this JSON is nested too deeply, or has a huge number") from None


def record_lists(node: Any, path: str) -> Iterator[tuple[str, list[Record]]]:
    """Lists of objects or of lists, parallel lists, and objects keyed by time, as flat records."""
    if path.count(".") > _JSON_DEPTH:
        return
    if isinstance(node, list) and node and all(isinstance(item, dict | list) for item in node):
        yield path, [_flatten(item, "") for item in node]
        node = dict(enumerate(node[:4]))
    if not isinstance(node, dict):
        return
    if _is_keyed_by_time(node):
        yield path, _by_time({"value": node})
        return
    if timed := {key: child for key, child in node.items() if _is_keyed_by_time(child)}:
        yield path, _by_time(timed)
    lists = {str(key): item for key, item in node.items() if isinstance(item, list) and item}
    columns = {key: item for key, item in lists.items() if not isinstance(item[0], dict | list)}
    if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
        rows = zip(*columns.values(), strict=True)
        yield path, [dict(zip(columns, row, strict=True)) for row in rows]
    for key, child in node.items():
        if key not in timed:
            yield from record_lists(child, f"{path}.{key}" if path else str(key))


def _is_keyed_by_time(node: Any) -> bool:
    """Lists under dates are days of records, not values."""
    pairs = node.items() if isinstance(node, dict) else ()
    return bool(pairs) and all(is_timestamp(str(k)) and not isinstance(v, list) for k, v in pairs)


def _by_time(columns: dict[Any, dict[str, Any]]) -> list[Record]:
    rows: dict[str, Record] = defaultdict(dict)
    for name, column in columns.items():
        for time, value in column.items():
            rows[time] |= _flatten({str(name): value}, "")
    return [row | {"time": time} for time, row in rows.items()]


def _flatten(node: dict[str, Any] | list[Any], prefix: str) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    pairs = node.items() if isinstance(node, dict) else enumerate(node)
    for key, item in pairs:
        name = f"column{key + 1}" if isinstance(key, int) else key
        if isinstance(item, dict) and prefix.count(".") < _JSON_DEPTH:
            flat |= _flatten(item, f"{prefix}{name}.")
        elif not isinstance(item, dict | list):
            flat[prefix + name] = item
    return flat
