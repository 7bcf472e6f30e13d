"""The least that a period could have cost, had all of it been known."""

import math

import numpy as np

from controller.forecast.scenarios import Scenarios
from controller.model.assets import make_assets
from controller.model.problem import Problem
from controller.model.readout import read_plan
from controller.solver.extensive_form import extensive_form
from controller.solver.quadratic_terms import solve_relaxed
from controller.strategies.dispatch import compile_site
from devices.errors import HubkeeperError
from simulator.retail_foresight import retail_foresight_cost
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
