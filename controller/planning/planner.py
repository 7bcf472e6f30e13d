"""Makes plans, keeping compiled models and the last basis from one to the next."""

import time
from dataclasses import replace
from functools import lru_cache, partial

from controller.planning.extensive import extensive_form
from controller.planning.hedging import Hedging
from controller.planning.highs import Basis
from controller.planning.hub import formulate_hub
from controller.planning.linearising import nonlinear_assets, settle_plan
from controller.planning.plan import Plan
from controller.planning.problem import Problem
from controller.planning.readout import read_plan
from controller.planning.search import search
from controller.planning.template import Template, uncollected
from controller.site.model import Site

# A horizon that ends with the day has another length at every plan.
TEMPLATES_KEPT = 26


class Planner:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._template = lru_cache(TEMPLATES_KEPT)(partial(compile_site, site))
        self._assets = nonlinear_assets(site)
        self._bases: dict[tuple[int, int], Basis] = {}

    def plan(self, problem: Problem, deadline_s: float | None = None) -> Plan:
        """The best plan that is found in `deadline_s`, or else in the site's deadline."""
        started = time.monotonic()
        deadline = started + (deadline_s or self._site.control.deadline_s)
        plan = settle_plan(problem, self._assets, partial(self._solve, deadline), deadline)
        return replace(plan, seconds=time.monotonic() - started)

    def _solve(self, deadline: float, problem: Problem) -> Plan:
        control = self._site.control
        template = self._template(len(problem.horizon))
        form = extensive_form(template, problem)
        shape = len(form.program), len(form.program.rows)
        if self._site.solving.method == "progressive_hedging" and len(problem.scenarios) > 1:
            solution = Hedging(form, problem, deadline).solve()
        else:
            solution = search(form.program, deadline, control.gap, self._bases.get(shape))
        self._bases = {shape: solution.basis}
        return read_plan(template, problem, form, solution)


@uncollected()
def compile_site(site: Site, steps: int) -> Template:
    return Template(formulate_hub(site, steps))
