"""The controller in closed loop over a period, beside its baselines."""

from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from controller.billing.documents import as_json
from controller.billing.ledger import Ledger
from controller.billing.settlement import settle
from controller.estimation.learned import Learned
from controller.series.samples import Samples
from controller.site.model import Site
from controller.solver.arrays import Floats
from controller.solver.progress import Progress
from controller.solver.workers import begin_aside
from devices.capabilities import StoresEnergy
from simulator.baselines import Baselines, Run, measure_baselines, play
from simulator.closed_loop import ClosedLoop, Controller
from simulator.step_means import StepMeans
from simulator.world import World

# A shorter run would end before a second process had started.
_STEPS_WORTH_A_PROCESS = 500


@dataclass(frozen=True)
class Backtest:
    start_s: float
    end_s: float
    steps: int
    costs: dict[str, float]
    """By `controller`, `rule`, `idle` and `foresight`."""
    stored_kwh: dict[str, dict[str, float]]
    """By those and `start`: what each store holds."""
    courses: dict[str, Run]
    """By `controller`, `rule` and `idle`."""
    fallbacks: int
    additions: dict[str, Any]
    """What the actors add. Lines for people go under `remarks`."""
    readings: dict[str, dict[str, Floats]]
    """What each device did in each step under the controller, if that was to be kept."""
    learned: Learned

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
    second_process: bool = False,
) -> Backtest:
    """With `second_process`, the baselines of a long period are measured meanwhile."""
    site, controller = world.site, Controller(world.site)
    steps = len(site.timeline.horizon(start_s, end_s))
    aside = None
    if second_process and steps >= _STEPS_WORTH_A_PROCESS:
        aside = begin_aside(measure_baselines, world, start_s, end_s)
    loop, readings = ClosedLoop(world, start_s, controller), dict[str, dict[str, Floats]]()
    if site.community:
        loop.ledger = open_ledger(world, start_s, end_s)
    if keep_readings:
        means = StepMeans(loop.rig.plant, steps, site.timeline.step_s // loop.rig.tick_s)
        loop.after_tick, readings = means.note_tick, means.by_device()
    courses = {"controller": play("controller", loop, end_s, progress)}
    additions = _results(loop, world, start_s, progress)
    baselines = _awaited(aside, progress) or measure_baselines(world, start_s, end_s, progress)
    courses |= baselines.courses
    costs = {name: course.running_costs[-1] for name, course in courses.items()}
    costs["foresight"] = baselines.foresight.cost
    stored_kwh = {name: course.stored_kwh for name, course in courses.items()}
    stored_kwh["foresight"] = baselines.foresight.stored_kwh
    stored_kwh["start"] = {
        n: each.starting_kwh for n, each in site.actual.devices_of(StoresEnergy).items()
    }
    return Backtest(
        start_s,
        end_s,
        steps,
        costs,
        stored_kwh,
        courses,
        controller.fallbacks,
        additions,
        readings,
        loop.observations.learned,
    )


def _results(loop: ClosedLoop, world: World, start_s: float, progress: Progress) -> dict[str, Any]:
    def replay(name: str, site: Site) -> float:
        other = ClosedLoop(World(site, world.replayed), start_s, Controller(site))
        return play(name, other, loop.rig.now_s, progress).running_costs[-1]

    results: dict[str, Any] = {}
    for found in (*(actor.results(replay) for actor in loop.actors), bills(loop)):
        results |= found | {"remarks": results.get("remarks", []) + found.get("remarks", [])}
    return results


def _awaited(aside: Future[Baselines] | None, progress: Progress) -> Baselines | None:
    """None if there was no second process, or it died."""
    if aside is None:
        return None
    progress("baselines", 0, 1)
    with suppress(BrokenExecutor):
        baselines = aside.result()
        progress("baselines", 1, 1)
        return baselines
    return None


def open_ledger(world: World, start_s: float, end_s: float) -> Ledger:
    ledger, site = Ledger(world.site, start_s, end_s), world.site
    starts_s, ends_s = ledger.steps.starts_s, ledger.steps.ends_s
    for name, quantity in site.planned_series.items():
        if quantity in ("price", "other"):
            values = world.means(name, starts_s, site.timeline.step_s)
            ledger.series[name] = Samples(starts_s, ends_s, values)
    return ledger


def bills(loop: ClosedLoop) -> dict[str, Any]:
    """The members', settled from the meters as `settle` would."""
    if loop.ledger is None:
        return {}
    loop.read_meters()
    result = as_json(settle(loop.ledger), loop.ledger)
    *members, operator = result["statements"]
    lines = (f"  {m['party']}: {m['bill']:z.2f} (alone {m['bill_alone']:z.2f})" for m in members)
    profit = f"The operator's profit is {operator['profit']:z.2f}."
    return {
        "members": {m["party"]: {"alone": m["bill_alone"], "share": m["bill"]} for m in members},
        "worst_excess": result["worst_excess"],
        "operator": {"profit": operator["profit"]},
        "remarks": ["The members' bills, from their meters:", *lines, *result["remarks"], profit],
    }
