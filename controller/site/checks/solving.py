"""Checks of what is committed ahead."""

from collections.abc import Iterator

from controller.site.checks.base import Check, Fault, suggestion
from controller.site.model import Site
from devices.kinds.generator import Engine


def _committed_devices(site: Site) -> Iterator[Fault]:
    for name, committed in site.solving.committed.items():
        path = ("solving", "committed", name)
        if name not in site.devices:
            yield path, f"there is no such device{suggestion(name, site.devices)}"
        elif not committed and not isinstance(site.devices[name], Engine):
            yield path, "only an engine's on/off can be left to each scenario; remove this key"


CHECKS: tuple[Check, ...] = (_committed_devices,)
