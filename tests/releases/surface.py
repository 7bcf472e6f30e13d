"""The public names, by what they belong to."""

import inspect
import json

import typer

import devices
import hubkeeper
from controller.site.model import Site
from devices.kinds import KINDS
from hubkeeper.cli import build_app
from tools.schemas import schema_files


def public_names():
    return _python() | _commands() | _site_keys() | _messages()


def _python():
    return {
        f"python {package.__name__}.{name}": set(_parameters(getattr(package, name)))
        for package in (hubkeeper, devices)
        for name in package.__all__
    }


def _parameters(item):
    """With its place, where one may be given by position."""
    if inspect.isclass(item) and issubclass(item, Exception):
        return
    for place, parameter in enumerate(inspect.signature(item).parameters.values()):
        if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
            yield parameter.name
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            yield f"{parameter.name}@{place}"


def _commands():
    return {
        f"command {name}": {
            flag
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
            if flag.startswith("-")
        }
        for name, command in typer.main.get_command(build_app()).commands.items()
    }


def _site_keys():
    models = {f"kind {name}": kind for name, kind in KINDS.items()}
    return {
        title: _keys(model.model_json_schema()) for title, model in {"site": Site, **models}.items()
    }


def _messages():
    return {
        f"topic {topic}": _keys(schema)
        for schema in map(json.loads, schema_files().values())
        for topic in schema["$comment"].removeprefix("Sent on ").split(", ")
    }


def _keys(schema):
    return {path.removeprefix(".") for path in _paths(schema, schema)}


def _paths(node, schema):
    """The keys in a JSON Schema, and their choices."""
    if "$ref" in node:
        node = schema["$defs"][node["$ref"].rpartition("/")[2]]
    if node.get("title") == "Profile":  # Written in several short forms, and never by these keys.
        return
    yield from (f"={choice}" for choice in node.get("enum", ()))
    for key, inner in node.get("properties", {}).items():
        yield f".{key}"
        yield from (f".{key}{path}" for path in _paths(inner, schema))
    inners = [node.get("items"), node.get("additionalProperties"), *node.get("anyOf", ())]
    for inner in (*inners, *node.get("patternProperties", {}).values()):
        if isinstance(inner, dict):
            yield from _paths(inner, schema)
