"""Each kind of device as the planner sees it: its state, its equations and its commands."""

from typing import Any

from controller.assets.base import Asset
from controller.site.model import Site
from devices.kinds import companion


def make_assets(site: Site) -> dict[str, Asset[Any]]:
    return {
        name: companion(kind, __name__, "ASSET")(name, kind, site)
        for name, kind in site.devices.items()
    }
