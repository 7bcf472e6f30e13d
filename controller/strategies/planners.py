"""The planner of each strategy."""

from collections.abc import Callable

from controller.site.model import Site
from controller.strategies.cooperative.planner import CooperativePlanner
from controller.strategies.dispatch import Planner
from controller.strategies.foresight import WithReplays
from controller.strategies.pricing.planner import PricingPlanner
from controller.strategies.stage import Solver

PLANNERS: dict[str, Callable[[Site], Solver]] = {
    "dispatch": Planner,
    "cooperative": CooperativePlanner,
    "pricing": PricingPlanner,
}


def make_solver(site: Site) -> Solver:
    return WithReplays(site, PLANNERS[site.strategy](site))
