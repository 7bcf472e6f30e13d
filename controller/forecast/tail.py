"""How far beyond its horizon a plan looks."""

from controller.site.model import Site
from controller.site.timeline import Blocks, Horizon
from devices.capabilities import StoresEnergy

BLOCK_HOURS = 4
_REACH_HOURS = 120
_SLOW_STORE_HOURS = 12.0


def tail_blocks(site: Site) -> int:
    """None where later days can hardly change today, or the site file says how a plan ends."""
    stores = site.devices_of(StoresEnergy).values()
    is_open = all(store.end_kwh is None and store.end_price is None for store in stores)
    if not (stores and is_open and site.horizon.until == "hours" and site.strategy == "dispatch"):
        return 0
    is_slow = any(store.capacity_kwh > _SLOW_STORE_HOURS * store.charge_kw for store in stores)
    count = max(_REACH_HOURS - site.horizon.hours, 0) // BLOCK_HOURS
    return count if is_slow or site.demand_charges else 0


def tail_after(site: Site, horizon: Horizon) -> Blocks | None:
    count = tail_blocks(site)
    return site.timeline.blocks(float(horizon.ends_s[-1]), count, BLOCK_HOURS) if count else None
