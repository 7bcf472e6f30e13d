"""The controller in closed loop over a period, beside its yardsticks."""

from dataclasses import dataclass
from typing import Any

from controller.arrays import Floats
from controller.progress import Progress
from simulator.billing import bills, open_ledger
from simulator.closed_loop import ClosedLoop, Controller, Policy, Rules
from simulator.foresight import foresight_cost
from simulator.plant.hub import Plant, Violation
from simulator.step_means import StepMeans
from simulator.world import World


@dataclass(frozen=True)
class Backtest:
    start_s: float
    end_s: float
    steps: int
    costs: dict[str, float]
    """By `controller`, `rule`, `idle` and `foresight`."""
    violations: dict[str, list[Violation]]
    """By `controller`, `rule` and `idle`."""
    fallbacks: int
    running_costs: dict[str, list[float]]
    """The cost so far at the end of each step, by `controller`, `rule` and `idle`."""
    findings: dict[str, Any]
    """What the actors add. Lines for people go under `remarks`."""
    readings: dict[str, dict[str, Floats]]
    """What each device did in each step under the controller, if that was to be kept."""

    @property
    def captured(self) -> float | None:
        """The controller's share of the saving with foresight; None if there is no saving."""
        possible = self.costs["idle"] - self.costs["foresight"]
        if possible <= 1e-6 * abs(self.costs["idle"]):
            return None
        return (self.costs["idle"] - self.costs["controller"]) / possible


def run_backtest(
    world: World,
    start_s: float,
    end_s: float,
    progress: Progress = lambda *_: None,
    keep_readings: bool = False,
) -> Backtest:
    site = world.site
    steps = len(site.timeline.horizon(start_s, end_s))
    controller = Controller(site)
    policies: dict[str, Policy | None] = {
        "controller": controller,
        "rule": Rules(site),
        "idle": None,
    }
    findings: dict[str, Any] = {}
    readings: dict[str, dict[str, Floats]] = {}
    plants: dict[str, Plant] = {}
    running_costs: dict[str, list[float]] = {name: [] for name in policies}
    for name, policy in policies.items():
        loop = ClosedLoop(world, start_s, policy)
        plants[name] = loop.rig.plant
        if policy is controller and site.community:
            loop.ledger = open_ledger(world, start_s, end_s)
        if keep_readings and policy is controller:
            means = StepMeans(loop.rig.plant, steps, site.timeline.step_s // loop.rig.tick_s)
            loop.after_tick, readings = means.note_tick, means.by_device()
        for done, _ in enumerate(loop.run(end_s), start=1):
            running_costs[name].append(plants[name].cost)
            progress(name, done, steps)
        actors = loop.actors if policy is controller else ()
        for found in (*(actor.findings(start_s, end_s, progress) for actor in actors), bills(loop)):
            findings |= found | {"remarks": findings.get("remarks", []) + found.get("remarks", [])}
    progress("foresight", 0, 1)
    costs = {name: plant.cost for name, plant in plants.items()}
    costs["foresight"] = foresight_cost(world, start_s, end_s)
    progress("foresight", 1, 1)
    violations = {name: plant.violations for name, plant in plants.items()}
    return Backtest(
        start_s,
        end_s,
        steps,
        costs,
        violations,
        controller.fallbacks,
        running_costs,
        findings,
        readings,
    )
