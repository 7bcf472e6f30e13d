"""What the newest readings say of a carrier's balance."""

from controller.flows import carrier_of, flows_kw
from controller.observations import Observations
from devices.fields import Carrier
from devices.kinds.weather import Weather


def fresh_values(observations: Observations, name: str, now_s: float) -> dict[str, float]:
    latest = ((key, observations.fresh(name, key, now_s)) for key in observations.latest[name])
    return {key: reading.value for key, reading in latest if reading}


def flows_now_kw(
    observations: Observations, carrier: Carrier, now_s: float
) -> dict[str, float | None]:
    """What each device of the carrier puts into it; None where that is not known."""
    flows: dict[str, float | None] = {}
    for name, kind in observations.site.devices.items():
        is_part = carrier in (carrier_of(kind), *kind.supplies(), *kind.needs())
        if is_part and kind.readings() and not isinstance(kind, Weather):
            flow_kw = flows_kw(kind, fresh_values(observations, name, now_s)).get(carrier)
            if flow_kw is not None or carrier in flows_kw(
                kind, dict.fromkeys(kind.readings(), 1.0)
            ):
                flows[name] = flow_kw
    return flows


def remainder_kw(observations: Observations, name: str, now_s: float) -> float | None:
    """What the other devices leave for this load. None while one of them is not known."""
    flows = flows_now_kw(observations, carrier_of(observations.site.devices[name]), now_s)
    others = [flow_kw for other, flow_kw in flows.items() if other != name]
    return None if None in others else sum(filter(None, others), 0.0)
