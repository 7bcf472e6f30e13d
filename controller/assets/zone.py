"""A zone: C · dθ/dt = (θ_outdoor − θ) / R + gains + heat − cooling, solved exactly over a step."""

import numpy as np

from controller.arrays import Floats
from controller.assets.base import Asset
from controller.observations import Observations
from controller.planning.equations import Equations, Expression, Variable
from controller.planning.plan import Plan
from controller.planning.problem import DeviceState, Problem
from controller.timetables import timetable_values
from devices.instants import HOUR_S
from devices.kinds.zone import Zone
from devices.messages import Command

_COMFORT_TOLERANCE_K = 0.05


class ZoneAsset(Asset[Zone]):
    def initial_state(self) -> DeviceState:
        return {"temperature_c": self.kind.starting_c}

    def observe(self, state: DeviceState, observations: Observations, now_s: float) -> DeviceState:
        reading = observations.fresh(self.name, "temperature_c", now_s)
        # With no reading, its own thermostat is keeping it in the safe band.
        return {"temperature_c": reading.value if reading else sum(self.kind.safe_band_c) / 2}

    def formulate(self, equations: Equations) -> None:
        zone = self.kind
        heat_kw = equations.decide("heat_kw", upper=zone.heating_capacity_kw)
        cooling_kw = equations.decide("cooling_kw", upper=zone.cooling_capacity_kw)
        temperature_c = equations.decide("temperature_c", lower=-np.inf)
        retained, drift_c = equations.given(self._retained), equations.given(self._drift_c)
        k_per_kw = equations.given(lambda p: (1 - self._retained(p)) * zone.resistance_k_per_kw)

        def balance(t: int) -> Expression:
            before_c = retained[t] * temperature_c[t - 1] if t else 0.0
            driven_k = k_per_kw[t] * (heat_kw[t] - cooling_kw[t])
            return temperature_c[t] - before_c - drift_c[t] - driven_k == 0

        equations.require("temperature", balance)
        equations.report("temperature_c", lambda t: temperature_c[t])
        if zone.heating_capacity_kw:
            equations.supply("heat", lambda t: -heat_kw[t])
            equations.report("heat_kw", lambda t: heat_kw[t])
        if zone.cooling_capacity_kw:
            equations.supply("cooling", lambda t: -cooling_kw[t])
            equations.report("cooling_kw", lambda t: cooling_kw[t])
        if zone.heating_capacity_kw and zone.cooling_capacity_kw:
            equations.exclude(heat_kw, cooling_kw)
        self._comfort(equations, temperature_c)

    def _comfort(self, equations: Equations, temperature_c: Variable) -> None:
        low_c = equations.given(lambda problem: self._band_at_ends_c(problem)[0])
        high_c = equations.given(lambda problem: self._band_at_ends_c(problem)[1])
        # One kWh moves the zone by R kelvin-hours in all. Weighted so, comfort gives way before
        # any other demand does, and to no real price.
        cold_k, warm_k = (
            equations.leeway(
                f"too_{word}",
                lambda problem: 0.3 * problem.horizon.hours / self.kind.resistance_k_per_kw,
                f"{self.name} is up to {{amount}} K too {word} {{when}}",
                _COMFORT_TOLERANCE_K,
            )
            for word in ("cold", "warm")
        )
        equations.require("minimum", lambda t: temperature_c[t] + cold_k[t] - low_c[t] >= 0)
        equations.require("maximum", lambda t: temperature_c[t] - warm_k[t] - high_c[t] <= 0)

    def _band_at_ends_c(self, problem: Problem) -> tuple[Floats, Floats]:
        """A step's end is the next one's start, so it must suit the bands of both."""
        low_c, high_c = problem.values(self.kind.minimum_c), problem.values(self.kind.maximum_c)
        both_low_c = np.maximum(low_c, np.append(low_c[1:], low_c[-1]))
        both_high_c = np.minimum(high_c, np.append(high_c[1:], high_c[-1]))
        return np.minimum(both_low_c, both_high_c), np.maximum(both_low_c, both_high_c)

    def _retained(self, problem: Problem) -> Floats:
        time_constant_hours = self.kind.capacity_kwh_per_k * self.kind.resistance_k_per_kw
        return np.exp(-problem.horizon.hours / time_constant_hours)

    def _drift_c(self, problem: Problem) -> Floats:
        """The part of each temperature that no decision changes."""
        zone, retained = self.kind, self._retained(problem)
        gains_k = zone.resistance_k_per_kw * problem.values(zone.gains_kw)
        drift_c = (1 - retained) * (problem.values(zone.outdoor_c) + gains_k)
        drift_c[..., 0] += retained[0] * problem.states[self.name]["temperature_c"]
        return drift_c

    def commands(self, plan: Plan, problem: Problem, steps: int) -> list[Command]:
        zone, schedule, limits = self.kind, plan.schedule[self.name], self.kind.limits()
        nothing = np.zeros(steps)
        settings = {
            "heat_kw": schedule.get("heat_kw", nothing),
            "cooling_kw": schedule.get("cooling_kw", nothing),
            "minimum_c": problem.values(zone.minimum_c),
            "maximum_c": problem.values(zone.maximum_c),
        }
        lists = {key: values.clip(*limits[key]).tolist() for key, values in settings.items()}
        return [
            Command(mode="settings", settings={key: values[t] for key, values in lists.items()})
            for t in range(steps)
        ]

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


ASSET = ZoneAsset
