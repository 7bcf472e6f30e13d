"""The thermal load that a heat-led CHP runs for."""

from controller.observations import Observations
from controller.planning.equations import Equations, total
from controller.site.model import Site
from devices.fields import Carrier
from devices.kinds.conduit import Conduit
from devices.kinds.generator import CombinedHeatAndPower
from devices.kinds.load import Load

# A share of the penalty price: above any gain from running otherwise, below any soft bound.
_STRAYING_WEIGHT = 0.005


def follow_thermal_load(equations: Equations, site: Site) -> None:
    """Hold the heat-led units of a carrier, together, as near to its load as they can get."""
    unit = site.devices[equations.owner]
    carrier = unit.meter_carrier()
    units = site.devices_of(CombinedHeatAndPower)
    followers = [
        name
        for name, other in units
        if other.operation == "follow_thermal" and other.thermal_carrier == carrier
    ]
    if followers[:1] != [equations.owner]:
        return
    flows = equations.model.flows[carrier]
    counted = [
        flows[name]
        for name, device in site.devices.items()
        if name in flows
        and (name in followers or carrier in device.needs() or isinstance(device, Conduit))
    ]
    short_kw, over_kw = equations.decide("short_of_load_kw"), equations.decide("over_load_kw")
    equations.require(
        "thermal_load", lambda t: total(flow[t] for flow in counted) + short_kw[t] - over_kw[t] == 0
    )
    # Making too much counts for far more, or a small load would start it at its minimum.
    equations.steer(
        lambda problem: _STRAYING_WEIGHT * problem.penalty_price,
        lambda t: short_kw[t] + 50 * over_kw[t],
    )


def metered_thermal_load_kw(observations: Observations, carrier: Carrier, now_s: float) -> float:
    readings = (
        observations.fresh(name, "power_kw" if isinstance(device, Load) else f"{carrier}_kw", now_s)
        for name, device in observations.site.devices.items()
        if carrier in device.needs()
    )
    return sum(reading.value for reading in readings if reading)
