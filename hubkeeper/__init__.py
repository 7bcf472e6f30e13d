"""Hubkeeper's public Python API: the names in `__all__`, and the gateway API in `devices`.

Everything else may change from one release to the next.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from controller.site.loader import load_site
    from devices.errors import HubkeeperError, InputError
    from hubkeeper.backtesting import backtest
    from hubkeeper.planning import plan

__all__ = ["HubkeeperError", "InputError", "backtest", "load_site", "plan"]

# Loaded on first use, so that `hubkeeper --help` does not wait for the solver.
_MODULES = {
    "HubkeeperError": "devices.errors",
    "InputError": "devices.errors",
    "backtest": "hubkeeper.backtesting",
    "load_site": "controller.site.loader",
    "plan": "hubkeeper.planning",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'hubkeeper' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)
