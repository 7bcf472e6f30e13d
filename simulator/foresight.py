"""Perfect foresight: the least that a period could have cost, had all of it been known."""

import math
from dataclasses import replace

import numpy as np

from controller.forecast.scenarios import Scenarios
from controller.model.assets import make_assets
from controller.model.problem import Problem
from controller.model.readout import read_plan
from controller.solver.extensive_form import extensive_form
from controller.solver.quadratic_terms import solve_relaxed
from controller.strategies.dispatch import compile_site
from controller.strategies.pricing.book import for_prices
from controller.strategies.pricing.planner import PricingPlanner
from controller.strategies.pricing.rules import settings_of
from controller.strategies.pricing.schedule import states_after
from controller.strategies.pricing.upper_bound import plan_with_full_information
from devices.capabilities import Commits
from devices.errors import HubkeeperError
from simulator.world import World


def foresight_cost(world: World, start_s: float, end_s: float) -> float:
    """One convex program at nameplate values, with on/off relaxed and the end levels free."""
    site = world.site
    horizon = site.timeline.horizon(start_s, end_s)
    truth = {
        name: world.means(name, horizon.starts_s, site.timeline.step_s)[None]
        for name in site.series_quantities
    }
    states = {name: asset.initial_state() for name, asset in make_assets(site).items()}
    problem = Problem(site, horizon, Scenarios(truth, np.ones(1)), states, perfect_foresight=True)
    if site.strategy == "pricing":
        return retail_foresight_cost(problem)
    template = compile_site(site, len(horizon))
    form = extensive_form(template, problem)
    solution = solve_relaxed(form.program, math.inf)
    if solution is None:
        raise HubkeeperError("the solver found no solution with perfect foresight")
    return read_plan(problem, form, solution).expected_cost


def retail_foresight_cost(period: Problem) -> float:
    """Day by day, since caps and daily minimums hold for a day. Costs are net of revenue."""
    settings = settings_of(period.site)
    site = period.site.model_copy(update={"pricing": settings.model_copy(update={"resale": True})})
    has_two_stages = settings.intraday and site.devices_of(Commits)
    planner, states, cost = PricingPlanner(site), period.states, 0.0
    start_s, last_s = float(period.horizon.starts_s[0]), float(period.horizon.ends_s[-1])
    while start_s < last_s:
        end_s = min(site.timeline.at_local_time(start_s, days=1), last_s)
        day = period.part(site.timeline.horizon(start_s, end_s))
        day = for_prices(replace(day, site=site, states=states, perfect_foresight=end_s == last_s))
        plan = (
            plan_with_full_information(planner.pose(day)) if has_two_stages else planner.plan(day)
        )
        risk = site.uncertainty
        cost -= plan.bound / (risk.expected_weight + risk.risk_weight)
        ends = states_after(plan, day, len(day.horizon))
        states, start_s = {name: state | ends[name] for name, state in states.items()}, end_s
    return cost
