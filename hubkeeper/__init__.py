"""Hubkeeper's public Python API: the names in `__all__`, and the gateway API in `devices`.

Everything else may change from one release to the next.
"""

from typing import TYPE_CHECKING

from devices.lazy_exports import export_lazily

if TYPE_CHECKING:
    from devices.errors import HubkeeperError, InputError
    from hubkeeper.backtesting import backtest
    from hubkeeper.loading import load_site
    from hubkeeper.planning import plan

__all__ = ["HubkeeperError", "InputError", "backtest", "load_site", "plan"]

_MODULES = {
    "HubkeeperError": "devices.errors",
    "InputError": "devices.errors",
    "backtest": "hubkeeper.backtesting",
    "load_site": "hubkeeper.loading",
    "plan": "hubkeeper.planning",
}
__getattr__ = export_lazily(__name__, _MODULES)
