"""The JSON Schema of each MQTT message."""

import json
from collections.abc import Iterator

from pydantic.alias_generators import to_snake

from devices.discovery import modules_in
from devices.messages import Message


def schema_files() -> dict[str, str]:
    """By file name."""
    modules_in("devices")
    return {
        f"{to_snake(shape.__name__)}.json": json.dumps(_schema(shape), indent=2) + "\n"
        for shape in _shapes(Message)
        if shape.topics
    }


def _shapes(base: type[Message]) -> Iterator[type[Message]]:
    for shape in base.__subclasses__():
        yield shape
        yield from _shapes(shape)


def _schema(shape: type[Message]) -> dict[str, object]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    topics = ", ".join(f"hubkeeper/v1/<site>/{topic}" for topic in shape.topics)
    return dialect | {"$comment": f"Sent on {topics}"} | shape.model_json_schema()
