"""The kinds of device: what each is, what it reports and what it can be told.

Every module here is found by itself. Its name is also the name of the module with its equations
in `controller.assets`, and of the one with its physics in `simulator.plant`.
"""

import difflib
import importlib
from collections.abc import Mapping
from functools import cache
from typing import Any, get_args

from devices.discovery import modules_in
from devices.kinds.base import Kind


@cache
def all_kinds() -> dict[str, type[Kind]]:
    kinds: dict[str, type[Kind]] = {}
    for module in modules_in(__name__):
        for member in vars(module).values():
            if isinstance(member, type) and issubclass(member, Kind):
                kinds |= dict.fromkeys(get_args(member.model_fields["kind"].annotation), member)
    return dict(sorted(kinds.items()))


def parse_kind(nameplate: Any) -> Kind:
    """A device from its keys in the site file, such as `{"kind": "storage", ...}`."""
    if isinstance(nameplate, Kind):
        return nameplate
    choices = ", ".join(all_kinds())
    if not isinstance(nameplate, Mapping) or not isinstance(nameplate.get("kind"), str):
        raise ValueError(f"a device needs a `kind`, one of: {choices}")
    name = nameplate["kind"]
    if name not in all_kinds():
        close = difflib.get_close_matches(name, all_kinds(), n=1)
        mend = f"did you mean {close[0]}?" if close else f"choose one of: {choices}"
        raise ValueError(f"there is no kind {name!r}; {mend}")
    return all_kinds()[name].model_validate(nameplate)


def companion(kind: Kind, package: str, attribute: str) -> Any:
    """`attribute` of the module in `package` that has the same name as the kind's own module."""
    family = type(kind).__module__.rpartition(".")[2]
    return getattr(importlib.import_module(f"{package}.{family}"), attribute)
