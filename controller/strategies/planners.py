"""The planner of each strategy."""

from collections.abc import Callable

from controller.model.plan import Plan
from controller.model.problem import Problem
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


class SiteSolver:
    """Its models hold the devices' figures, so it makes new ones when others have been learned."""

    def __init__(self, site: Site) -> None:
        self._nameplate = site
        self._plan_for(site)

    def site_of(self, problem: Problem) -> Site:
        if problem.site.changes != self._site.changes:
            self._plan_for(self._nameplate.with_changes(problem.site.changes))
        return self._site

    def plan(self, problem: Problem, deadline_s: float | None = None) -> Plan:
        self.site_of(problem)
        return self._planner.plan(problem, deadline_s)

    def _plan_for(self, site: Site) -> None:
        self._site, self._planner = site, WithReplays(site, PLANNERS[site.strategy](site))


def make_solver(site: Site) -> SiteSolver:
    return SiteSolver(site)
