"""The operator sets prices, and customers reply."""

import math
import time
from dataclasses import replace
from functools import lru_cache, partial

from controller.model.hub import nonlinear_assets
from controller.model.linearisation import settle_plan
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.site.model import Site
from controller.strategies.dispatch import TEMPLATES_KEPT, compile_site
from controller.strategies.pricing.bilevel import BilevelProblem
from controller.strategies.pricing.book import sets_prices
from controller.strategies.pricing.day_ahead import PriceSearch
from controller.strategies.pricing.hourly import HourlyPlanner
from controller.strategies.pricing.readout import read_day_ahead
from controller.strategies.pricing.scenario_prices import hedged_prices
from controller.strategies.pricing.schedule import committed_devices
from controller.strategies.pricing.tariffs import compile_follower, make_tariffs


class PricingPlanner:
    def __init__(self, site: Site) -> None:
        self._site = site
        solving = site.solving.model_copy(update={"committed": committed_devices(site)})
        committing = site.model_copy(update={"solving": solving})
        self._template = lru_cache(TEMPLATES_KEPT)(partial(compile_site, committing))
        self._nonlinear = nonlinear_assets(site)
        accounts = sum(len(kind.needs()) for kind in site.customers.values())
        self._followers = lru_cache(TEMPLATES_KEPT * accounts)(partial(compile_follower, site))

    def plan(self, problem: Problem, deadline_s: float | None = None) -> Plan:
        started = time.monotonic()
        deadline = started + (deadline_s or self._site.control.deadline_s)
        if sets_prices(problem):
            plan = self._day_ahead(problem, deadline)
        else:
            plan = settle_plan(problem, self._nonlinear, partial(self._hourly, deadline), deadline)
        return replace(plan, seconds=time.monotonic() - started)

    def pose(self, problem: Problem) -> BilevelProblem:
        template = self._template(len(problem.horizon))
        return BilevelProblem(template, problem, make_tariffs(problem, self._followers))

    def _day_ahead(self, problem: Problem, deadline: float) -> Plan:
        bilevel = self.pose(problem)
        search = PriceSearch(bilevel, deadline)
        is_hedged = (
            self._site.solving.method == "progressive_hedging" and len(problem.scenarios) > 1
        )
        search.run(partial(hedged_prices, self.pose) if is_hedged else None)
        best, solution = search.best, search.solution

        def dispatch(linearised: Problem) -> Plan:
            """The operator's own buildings must hold on their true equations too."""
            if linearised is problem:
                return read_day_ahead(bilevel, best.outcomes, solution)
            again = BilevelProblem(bilevel.form.template, linearised, bilevel.tariffs)
            found = again.dispatch(best.outcomes, math.inf).dispatch
            bound = found.objective - (solution.objective - solution.bound)
            return read_day_ahead(again, best.outcomes, replace(found, bound=bound))

        return settle_plan(problem, self._nonlinear, dispatch, deadline)

    def _hourly(self, deadline: float, problem: Problem) -> Plan:
        template = self._template(len(problem.horizon))
        return HourlyPlanner(template, problem, self._followers).plan(deadline)
