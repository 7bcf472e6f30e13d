"""Packages that grow by a file: each module in them offers one thing under a fixed name."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any


def modules_in(package: str) -> list[ModuleType]:
    """All but `base`, in the order of their names."""
    found = pkgutil.iter_modules(importlib.import_module(package).__path__)
    return [importlib.import_module(f"{package}.{i.name}") for i in found if i.name != "base"]


def offered_in(package: str, attribute: str) -> list[Any]:
    return [getattr(module, attribute) for module in modules_in(package)]


def export_lazily(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """A package's `__getattr__` that imports each name's module on first use, for a quick start."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(modules[name]), name)

    return find
