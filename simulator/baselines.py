"""What a period costs without the controller: on the rule, idle, and with foresight."""

from dataclasses import dataclass

from controller.solver.progress import Progress
from simulator.closed_loop import ClosedLoop, Rules
from simulator.foresight import foresight_cost
from simulator.plant.hub import Violation
from simulator.world import World


@dataclass(frozen=True)
class Run:
    running_costs: list[float]
    """The cost so far at the end of each step."""
    violations: list[Violation]


@dataclass(frozen=True)
class Baselines:
    courses: dict[str, Run]
    """By `rule` and `idle`."""
    foresight_cost: float


def play(name: str, loop: ClosedLoop, end_s: float, progress: Progress) -> Run:
    plant, costs = loop.rig.plant, list[float]()
    steps = len(loop.site.timeline.horizon(loop.rig.now_s, end_s))
    for _ in loop.run(end_s):
        costs.append(plant.cost)
        progress(name, len(costs), steps)
    return Run(costs, plant.violations)


def measure_baselines(
    world: World, start_s: float, end_s: float, progress: Progress = lambda *_: None
) -> Baselines:
    courses = {
        name: play(name, ClosedLoop(world, start_s, policy), end_s, progress)
        for name, policy in (("rule", Rules(world.site)), ("idle", None))
    }
    progress("foresight", 0, 1)
    cost = foresight_cost(world, start_s, end_s)
    progress("foresight", 1, 1)
    return Baselines(courses, cost)
