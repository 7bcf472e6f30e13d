"""The RC model of a room, for zones, customers and buildings alike:

    C · dθ/dt = B · (θ_outdoor − θ) + gains + heat

Over a step of h hours that is k · (θ − θ_before) = B · (θ_outdoor − θ) + gains + heat, where the
inertia k is C / h for an implicit Euler step, and B / (exp(B·h / C) − 1) for the exact solution.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from controller.model.equations import Equations, Indexed, Source
from controller.model.problem import Problem
from controller.solver.arrays import Floats
from controller.solver.formulation import Expression, Rule, Variable

_COMFORT_TOLERANCE_K = 0.05


class ThermalZone(NamedTuple):
    """Its arrays have the steps last, and broadcast."""

    inertia_kw_per_k: Floats
    loss_kw_per_k: Floats | float
    free_kw: Floats
    """B · θ_outdoor + gains."""
    start_c: Floats | float

    @property
    def hold_kw_per_k(self) -> Floats:
        """The heat that raises the temperature at a step's end by one kelvin."""
        return self.inertia_kw_per_k + self.loss_kw_per_k

    @property
    def drift_kw(self) -> Floats:
        """The part of each step's balance that no decision changes."""
        is_first = np.arange(self.free_kw.shape[-1]) == 0
        return np.asarray(self.free_kw + is_first * self.inertia_kw_per_k * self.start_c)

    def heat_kw(self, t: int, before_c: Floats | float, end_c: Floats | float) -> Floats:
        """What takes it from one temperature to the other in step `t`. That axis is kept."""
        step = np.s_[..., t : t + 1]
        kept_kw = self.inertia_kw_per_k[step] * before_c + self.free_kw[step]
        return np.asarray((self.inertia_kw_per_k[step] + self.loss_kw_per_k) * end_c - kept_kw)

    def end_c(
        self,
        t: int,
        before_c: Floats | float,
        heat_kw: Floats | float,
        air_kw_per_k: Floats | float = 0.0,
    ) -> Floats:
        """Where step `t` ends, if it gets `heat_kw` less `air_kw_per_k` × that temperature."""
        hold_kw_per_k = self.inertia_kw_per_k[..., t : t + 1] + self.loss_kw_per_k + air_kw_per_k
        return (heat_kw - self.heat_kw(t, before_c, 0.0)) / hold_kw_per_k


def exact_inertia(capacity_kwh_per_k: float, loss_kw_per_k: float, hours: Floats) -> Floats:
    decay = -loss_kw_per_k * hours / capacity_kwh_per_k
    return np.asarray(-loss_kw_per_k * np.exp(decay) / np.expm1(decay))


def heat_balance(
    equations: Equations,
    name: str,
    zone: Callable[[Problem], ThermalZone],
    temperature_c: Indexed,
    heat_kw: Rule,
) -> None:
    inertia = equations.parameter("inertia", lambda problem: zone(problem).inertia_kw_per_k)
    hold = equations.parameter("hold", lambda problem: zone(problem).hold_kw_per_k)
    drift_kw = equations.parameter("drift_kw", lambda problem: zone(problem).drift_kw)

    def balance(t: int) -> Expression:
        kept_kw = inertia[t] * temperature_c[t - 1] if t else 0.0
        return hold[t] * temperature_c[t] - kept_kw - drift_kw[t] - heat_kw(t) == 0

    equations.constraint(name, balance)


def discomfort_k(equations: Equations, name: str, room: str, weight: Source) -> Iterator[Variable]:
    """The slacks for too cold, and for too warm."""
    text = f"{room} is up to {{amount}} K too {{side}} {{when}}"
    return equations.slacks(name, weight, text, "cold warm", _COMFORT_TOLERANCE_K)


def band_at_ends_c(low_c: Floats, high_c: Floats) -> tuple[Floats, Floats]:
    """A step's end is the next one's start, so it must suit the comfort bands of both."""
    following = np.arange(1, low_c.shape[-1] + 1).clip(max=low_c.shape[-1] - 1)
    low_c, high_c = (
        np.maximum(low_c, low_c[..., following]),
        np.minimum(high_c, high_c[..., following]),
    )
    return np.minimum(low_c, high_c), np.maximum(low_c, high_c)
