"""The Pyomo model of one scenario, and the vocabulary that assets write it in.

Numbers that change from plan to plan are *inputs*: Pyomo variables that stand for a function of
the problem. An equation may multiply one decision by one input. The model is compiled once and
then filled in for any number of scenarios, so no asset needs to know about scenarios.
"""

import importlib
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from controller.planning.problem import Problem
from devices.fields import CARRIERS, Carrier
from devices.profiles import Profile

Expression = Any
"""A Pyomo expression, or a number."""
Variable = Any
"""A Pyomo variable, indexed from 0."""
Rule = Callable[[int], Expression]
Source = Callable[[Problem], ArrayLike]
"""Gives a number, or an array that broadcasts to (scenario, index)."""
Commitment = Literal["none", "first", "all"]
"""The steps in which a decision is the same in every scenario."""
Key = tuple[str, str]
"""An owner (a device or a carrier), and a name."""


@dataclass(frozen=True)
class Input:
    owner: str
    variable: Variable
    source: Source


@dataclass(frozen=True)
class Decision:
    variable: Variable
    lower: float | Source
    upper: float | Source
    integer: bool
    commitment: Commitment


@dataclass(frozen=True)
class Leeway:
    """A decision that breaks a soft bound, with the words that own up to it."""

    key: Key
    text: str
    """With `{amount}` and `{when}`."""
    tolerance: float


@dataclass
class HubModel:
    steps: int
    pyomo: Any = field(
        default_factory=lambda: importlib.import_module("pyomo.core").ConcreteModel()
    )
    inputs: list[Input] = field(default_factory=list)
    decisions: dict[Key, Decision] = field(default_factory=dict)
    constraints: dict[Key, Any] = field(default_factory=dict)
    costs: dict[str, list[Expression]] = field(default_factory=dict)
    """Money, by who causes it."""
    steering: list[Expression] = field(default_factory=list)
    """Terms that guide the solver but that nobody pays."""
    reports: dict[Key, list[Expression]] = field(default_factory=dict)
    flows: dict[Carrier, dict[str, list[Expression]]] = field(
        default_factory=lambda: {carrier: {} for carrier in CARRIERS}
    )
    """What each device puts into each balance, in kW."""
    exclusive_pairs: list[tuple[Variable, Variable]] = field(default_factory=list)
    squares: list[tuple[Variable, Variable]] = field(default_factory=list)
    """A decision, and the one that stands for its square."""
    leeways: list[Leeway] = field(default_factory=list)
    common_inputs: dict[Hashable, Variable] = field(default_factory=dict)
    _components: int = 0
    _indices: dict[int, Any] = field(default_factory=dict)

    def indices(self, size: int | None) -> Any:
        """One index set for each size, since Pyomo is slow to make them."""
        size = size or self.steps
        if size not in self._indices:
            self._indices[size] = self.add(_pyomo().Set(initialize=range(size)))
        return self._indices[size]

    def add(self, component: Any) -> Any:
        self._components += 1
        self.pyomo.add_component(f"component{self._components}", component)
        return component


class Equations:
    """One owner's view of the model."""

    def __init__(self, model: HubModel, owner: str) -> None:
        self.model = model
        self.owner = owner
        self.steps = range(model.steps)

    def given(self, source: Source | Profile, size: int | None = None) -> Variable:
        """An input for each step, or `size` of them."""
        variable = self.model.add(_pyomo().Var(self.model.indices(size)))
        if isinstance(source, Profile):
            profile = source
            source = lambda problem: problem.values(profile)  # noqa: E731
        self.model.inputs.append(Input(self.owner, variable, source))
        return variable

    def given_once(self, source: Source) -> Expression:
        return self.given(source, size=1)[0]

    def hours(self) -> Variable:
        """The length of each step."""
        return self.given_to_all("hours", lambda problem: problem.horizon.hours)

    def given_to_all(self, key: Hashable, source: Source) -> Variable:
        """A factor that is the same for every owner who asks by this key, and is made once."""
        if key not in self.model.common_inputs:
            self.model.common_inputs[key] = self.given(source)
        return self.model.common_inputs[key]

    def decide(
        self,
        name: str,
        lower: float | Source = 0.0,
        upper: float | Source = math.inf,
        *,
        integer: bool = False,
        commitment: Commitment = "none",
        size: int | None = None,
    ) -> Variable:
        """A decision for each step, or `size` of them."""
        variable = self.model.add(_pyomo().Var(self.model.indices(size)))
        self.model.decisions[self.owner, name] = Decision(
            variable, lower, upper, integer, commitment
        )
        return variable

    def square(self, name: str, decision: Variable) -> Variable:
        """The square of a decision, for use wherever less is better: in a cost with a weight that
        is never negative, or on the small side of a constraint."""
        original = next(d for d in self.model.decisions.values() if d.variable is decision)
        squared = self.decide(name, commitment=original.commitment, size=len(decision))
        self.model.squares.append((decision, squared))
        return squared

    def require(self, name: str, rule: Rule, size: int | None = None) -> None:
        """A constraint for each step, or `size` of them. The plan keeps its duals by `name`."""
        constraint = _pyomo().Constraint(self.model.indices(size), rule=lambda _, t: rule(t))
        self.model.constraints[self.owner, name] = self.model.add(constraint)

    def supply(self, carrier: Carrier, power_kw: Rule) -> None:
        """What the owner puts into a balance; negative if it takes."""
        self.model.flows[carrier][self.owner] = [power_kw(t) for t in self.steps]

    def cost(self, amount: Expression) -> None:
        self.model.costs.setdefault(self.owner, []).append(amount)

    def pay(self, price_per_kwh: Source, power_kw: Rule) -> None:
        self.cost(self._energy_at(price_per_kwh, power_kw))

    def steer(self, price_per_kwh: Source, power_kw: Rule) -> None:
        """As `pay`, but left out of the reported cost."""
        self.model.steering.append(self._energy_at(price_per_kwh, power_kw))

    def leeway(
        self,
        name: str,
        weight: Source,
        text: str,
        tolerance: float = 0.01,
        size: int | None = None,
        upper: float | Source = math.inf,
    ) -> Variable:
        """Slack for a soft bound, at `weight` × the penalty price a unit. Plans name its use."""
        slack = self.decide(name, upper=upper, size=size)
        penalty = self.given(lambda p: np.multiply(weight(p), p.penalty_price), size)
        self.model.steering.append(total(penalty[index] * slack[index] for index in slack))
        self.model.leeways.append(Leeway((self.owner, name), text, tolerance))
        return slack

    def exclude(self, one: Variable, other: Variable) -> None:
        """In no step may both be above zero. Binaries are added only where they are needed."""
        self.model.exclusive_pairs.append((one, other))

    def report(self, name: str, rule: Rule) -> None:
        """A quantity of the plan's schedule."""
        self.model.reports[self.owner, name] = [rule(t) for t in self.steps]

    def _energy_at(self, price_per_kwh: Source, power_kw: Rule) -> Expression:
        per_kw = self.given(lambda p: np.multiply(price_per_kwh(p), p.horizon.hours))
        return total(per_kw[t] * power_kw(t) for t in self.steps)


def total(terms: Any) -> Expression:
    return _pyomo().quicksum(terms)


def variables_in(expression: Expression) -> list[Variable]:
    return [item.parent_component() for item in _pyomo().expr.identify_variables(expression)]


@cache
def _pyomo() -> Any:
    # Loaded on first use: the service makes commands from the same assets, but never a model.
    return importlib.import_module("pyomo.core")
