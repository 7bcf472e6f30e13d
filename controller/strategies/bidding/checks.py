"""Checks of a market connection."""

from collections.abc import Iterator

from controller.site.checks.base import Check, Fault
from controller.site.model import Site
from devices.fields import minute_of_day
from devices.instants import MINUTE_S
from devices.kinds.market import Market


def _markets(site: Site) -> Iterator[Fault]:
    connection, markets = site.connection("electricity"), list(site.devices_of(Market).items())
    for name, market in markets:
        path = ("devices", name)
        if name != markets[0][0]:
            yield path, f"{markets[0][0]} is the site's market already; remove one"
        if connection is None:
            yield path, "a market needs a grid that carries electricity; add one"
        elif market.real_time_price.series != connection[1].import_price.series:
            mend = f"make the import_price of {connection[0]} that price, with any fees as `plus`"
            yield (*path, "real_time_price"), f"the connection must be billed at it; {mend}"
        lead_minutes = min(market.lead_minutes, minute_of_day(market.gate_closure))
        if lead_minutes * MINUTE_S < site.replan_s:
            yield (
                (*path, "lead_minutes"),
                f"plans are {site.replan_s / MINUTE_S:g} minutes apart, so none may fall between "
                "this and gate_closure on the same day; raise one of the two",
            )


CHECKS: tuple[Check, ...] = (_markets,)
