"""The operator sets prices, and customers reply."""

import time
from dataclasses import replace
from functools import lru_cache, partial

from controller.planning.plan import Plan
from controller.planning.planner import compile_site
from controller.planning.problem import Problem
from controller.pricing.day_ahead import PriceSearch
from controller.pricing.game import Game
from controller.pricing.hedging import hedged_prices
from controller.pricing.hourly import HourlyPlanner
from controller.pricing.readout import read_day_ahead
from controller.pricing.rules import customers_of
from controller.pricing.schedule import committed_devices
from controller.pricing.tariffs import compile_choice, make_tariffs
from controller.site.model import Site

# A horizon that ends with the day has another length at every plan.
_LENGTHS_KEPT = 26


class PricingPlanner:
    def __init__(self, site: Site) -> None:
        self._site = site
        solving = site.solving.model_copy(update={"committed": committed_devices(site)})
        committing = site.model_copy(update={"solving": solving})
        self._template = lru_cache(_LENGTHS_KEPT)(partial(compile_site, committing))
        accounts = sum(len(kind.needs()) for kind in customers_of(site).values())
        self._choices = lru_cache(_LENGTHS_KEPT * accounts)(partial(compile_choice, site))

    def plan(self, problem: Problem, deadline_s: float | None = None) -> Plan:
        started = time.monotonic()
        deadline = started + (deadline_s or self._site.control.deadline_s)
        if problem.day_ahead:
            plan = self._day_ahead(problem, deadline)
        else:
            template = self._template(len(problem.horizon))
            plan = HourlyPlanner(template, problem, self._choices).plan(deadline)
        return replace(plan, seconds=time.monotonic() - started)

    def pose(self, problem: Problem) -> Game:
        template = self._template(len(problem.horizon))
        return Game(template, problem, make_tariffs(problem, self._choices))

    def _day_ahead(self, problem: Problem, deadline: float) -> Plan:
        game = self.pose(problem)
        search = PriceSearch(game, deadline)
        is_hedged = (
            self._site.solving.method == "progressive_hedging" and len(problem.scenarios) > 1
        )
        search.run(partial(hedged_prices, self.pose) if is_hedged else None)
        return read_day_ahead(game, search.best.outcomes, search.solution)


SOLVER = PricingPlanner
