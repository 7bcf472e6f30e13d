"""The limits that depend on a device's state. A gateway keeps them whatever it is told."""

import math
from collections.abc import Mapping

from devices.instants import HOUR_S
from devices.kinds.base import Kind
from devices.kinds.generator import Engine
from devices.kinds.storage import Storage

_RUNNING_KW = 1e-6


class Interlock:
    def observe(self, readings: Mapping[str, float], elapsed_s: float) -> None:
        """Take the readings of the last `elapsed_s`."""

    def allowed_kw(self, power_kw: float) -> float:
        return power_kw


class _EngineInterlock(Interlock):
    """Its minimum load, and its minimum up and down times."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._runs: bool | None = None
        self._since_switch_s = math.inf

    def observe(self, readings: Mapping[str, float], elapsed_s: float) -> None:
        runs = self._runs
        if "on" in readings:
            runs = readings["on"] > 0.5
        elif "power_kw" in readings:
            runs = readings["power_kw"] > self._engine.minimum_kw / 2
        switched = self._runs is not None and runs != self._runs
        self._runs = runs
        self._since_switch_s = elapsed_s + (0.0 if switched else self._since_switch_s)

    def allowed_kw(self, power_kw: float) -> float:
        engine = self._engine
        hours = engine.minimum_uptime_hours if self._runs else engine.minimum_downtime_hours
        runs = self._runs if self._since_switch_s < hours * HOUR_S else power_kw > _RUNNING_KW
        return max(power_kw, engine.minimum_kw) if runs else 0.0


class _StorageInterlock(Interlock):
    """Its lowest and highest level, which its own management may know nothing of."""

    def __init__(self, store: Storage) -> None:
        self._store = store
        self._level_kwh = math.nan

    def observe(self, readings: Mapping[str, float], elapsed_s: float) -> None:
        self._level_kwh = readings.get("state_of_charge", math.nan) * self._store.capacity_kwh

    def allowed_kw(self, power_kw: float) -> float:
        if self._level_kwh <= self._store.minimum_kwh:
            return min(power_kw, 0.0)
        # At its capacity it stops by itself, and may still make up what decays.
        if self._store.capacity_kwh > self._store.highest_kwh <= self._level_kwh:
            return max(power_kw, 0.0)
        return power_kw


def interlock_for(kind: Kind) -> Interlock:
    if isinstance(kind, Engine):
        return _EngineInterlock(kind)
    return _StorageInterlock(kind) if isinstance(kind, Storage) else Interlock()
