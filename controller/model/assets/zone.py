"""A zone: one room that takes heat and cooling, solved exactly over each step."""

import numpy as np

from controller.estimation.observations import Observations
from controller.estimation.state import DeviceState
from controller.model.assets.base import Asset
from controller.model.equations import Equations, per_kwh
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.model.thermal_zone import (
    ThermalZone,
    band_at_ends_c,
    discomfort_k,
    exact_inertia,
    heat_balance,
)
from controller.site.timetables import timetable_values
from controller.solver.arrays import Floats
from controller.solver.formulation import Variable
from devices.instants import HOUR_S
from devices.kinds.zone import Zone
from devices.messages import Command
from devices.ports import Bus


class ZoneAsset(Asset[Zone]):
    def initial_state(self) -> DeviceState:
        return {"temperature_c": self.kind.starting_c}

    def observe(self, state: DeviceState, observations: Observations, now_s: float) -> DeviceState:
        reading = observations.fresh(self.name, "temperature_c", now_s)
        # With no reading, its own thermostat is keeping it in the safe band.
        return {"temperature_c": reading.value if reading else sum(self.kind.safe_band_c) / 2}

    def formulate(self, equations: Equations) -> None:
        zone = self.kind
        heat_kw = equations.variable("heat_kw", upper=zone.heating_capacity_kw)
        cooling_kw = equations.variable("cooling_kw", upper=zone.cooling_capacity_kw)
        temperature_c = equations.variable("temperature_c", lower=-np.inf)
        net_kw = [heat_kw[t] - cooling_kw[t] for t in equations.steps]
        heat_balance(equations, "temperature", self._room, temperature_c, net_kw.__getitem__)
        equations.report("temperature_c", temperature_c)
        for port in zone.ports():
            equations.report(port.reading, heat_kw if port.carrier == "heat" else cooling_kw)
        if zone.heating_capacity_kw and zone.cooling_capacity_kw:
            equations.exclude(heat_kw, cooling_kw)
        self._comfort(equations, temperature_c)

    def fixed_flows_kw(self, problem: Problem) -> dict[Bus, Floats]:
        """What would hold it steadily at the nearer end of its band."""
        zone, room = self.kind, self._room(problem)
        low_kw, high_kw = (
            room.loss_kw_per_k * problem.values(end) for end in (zone.minimum_c, zone.maximum_c)
        )
        heat_kw = (low_kw - room.free_kw).clip(0, zone.heating_capacity_kw)
        cooling_kw = (room.free_kw - high_kw).clip(0, zone.cooling_capacity_kw)
        return zone.flows_kw({"heat_kw": heat_kw, "cooling_kw": cooling_kw})

    def _comfort(self, equations: Equations, temperature_c: Variable) -> None:
        low_c = equations.parameter("low_c", lambda problem: self._band_at_ends_c(problem)[0])
        high_c = equations.parameter("high_c", lambda problem: self._band_at_ends_c(problem)[1])
        # One kWh moves the zone by R kelvin-hours in all. Weighted so, comfort gives way before
        # any other demand does, and to no real price.
        weight = 0.3 / self.kind.resistance_k_per_kw
        cold_k, warm_k = discomfort_k(equations, "too", self.name, per_kwh(weight))
        equations.constraint("minimum", lambda t: temperature_c[t] + cold_k[t] - low_c[t] >= 0)
        equations.constraint("maximum", lambda t: temperature_c[t] - warm_k[t] - high_c[t] <= 0)

    def _band_at_ends_c(self, problem: Problem) -> tuple[Floats, Floats]:
        return band_at_ends_c(*map(problem.values, (self.kind.minimum_c, self.kind.maximum_c)))

    def _room(self, problem: Problem) -> ThermalZone:
        zone, loss_kw_per_k = self.kind, 1 / self.kind.resistance_k_per_kw
        inertia = exact_inertia(zone.capacity_kwh_per_k, loss_kw_per_k, problem.horizon.hours)
        gains_kw = zone.gains_factor * problem.values(zone.gains_kw) + zone.extra_gains_kw
        free_kw = loss_kw_per_k * problem.values(zone.outdoor_c) + gains_kw
        start_c = problem.states[self.name]["temperature_c"]
        return ThermalZone(inertia, loss_kw_per_k, free_kw, start_c)

    def commands(self, plan: Plan, problem: Problem, steps: int) -> list[Command]:
        low_c, high_c = map(problem.values, (self.kind.minimum_c, self.kind.maximum_c))
        idle = dict.fromkeys(("heat_kw", "cooling_kw"), np.zeros(steps))
        band = {"minimum_c": low_c, "maximum_c": high_c}
        return self.settings(idle | plan.schedule[self.name] | band, steps)

    def rule(self, state: DeviceState, observations: Observations, now_s: float) -> Command:
        """A programmable thermostat, which starts on each band two hours early."""
        times_s = now_s + np.arange(0, 2 * HOUR_S + 1, HOUR_S / 4)
        lows_c, highs_c = (
            timetable_values(end.plus, self.site.timeline, times_s, 0)
            for end in (self.kind.minimum_c, self.kind.maximum_c)
        )
        low_c, high_c = sorted((float(lows_c.max()), float(highs_c.min())))
        settings = {"heat_kw": 0.0, "cooling_kw": 0.0, "minimum_c": low_c, "maximum_c": high_c}
        return Command(mode="settings", settings=settings)
