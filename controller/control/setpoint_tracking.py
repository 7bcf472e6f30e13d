"""Set-point tracking: finds the devices that have tripped, or that ignore their set-points."""

import math

from controller.estimation.observations import Observations
from controller.estimation.state import State
from devices.capabilities import IsCommitted, StoresEnergy
from devices.instants import HOUR_S, MINUTE_S
from devices.messages import Setpoint

SUSPENSION_S = HOUR_S
"""How long such a device is planned without, before it is tried again."""
# A reading is a mean, which may reach back to before the command.
_SETTLING_S = 15 * MINUTE_S
_TOLERANCE = 0.25
_LEVEL_MARGIN = 0.03


def suspensions(state: State, observations: Observations, now_s: float) -> dict[str, float]:
    """The devices to plan without, each with the time when it was found out."""
    site = observations.site
    recent = (name for name, at_s in state.suspended.items() if 0 <= now_s - at_s < SUSPENSION_S)
    held = {name: state.suspended[name] for name in recent if name in site.devices}
    commanded = state.setpoints if site.control.mode == "live" else {}
    straying = (
        name for name, each in commanded.items() if _strays(name, each, observations, now_s)
    )
    return dict.fromkeys(straying, now_s) | held


def _strays(name: str, setpoint: Setpoint, observations: Observations, now_s: float) -> bool:
    site, kind = observations.site, observations.site.devices.get(name)
    if not (kind and kind.holds_setpoint and kind.takes_power):
        return False
    power = observations.fresh(name, "power_kw", now_s)
    entry = setpoint.entry_at(power.time_s - 1) if power else None
    if not power or not entry:
        return False
    low_kw, high_kw = kind.limits()["power_kw"]
    tolerance_kw, settling_s = _TOLERANCE * max(high_kw, -low_kw), float(_SETTLING_S)
    if entry.mode == "power":
        low_kw = high_kw = entry.power_kw
    elif entry.ceiling_kw is None and entry.floor_kw is None:
        low_kw = low_kw if entry.minimum_kw is None else entry.minimum_kw
        high_kw = high_kw if entry.maximum_kw is None else entry.maximum_kw
    if unit := site.devices_of(IsCommitted).get(name):
        settling_s += HOUR_S * unit.capacity_kw / (unit.ramp_kw_per_hour or math.inf)
    store = site.devices_of(StoresEnergy).get(name)
    if store and _is_at_an_end(name, store, observations, now_s):
        low_kw, high_kw = min(low_kw, 0.0), max(high_kw, 0.0)
    is_settled = power.time_s - max(entry.start, setpoint.issued) >= settling_s
    return is_settled and not low_kw - tolerance_kw <= power.value <= high_kw + tolerance_kw


def _is_at_an_end(name: str, store: StoresEnergy, observations: Observations, now_s: float) -> bool:
    """A store that is full or empty has every right to stop."""
    charge = observations.fresh(name, "state_of_charge", now_s)
    low, high = store.minimum_kwh / store.capacity_kwh, store.highest_kwh / store.capacity_kwh
    return charge is None or not low + _LEVEL_MARGIN < charge.value < high - _LEVEL_MARGIN
