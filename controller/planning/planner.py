"""Makes plans, keeping compiled models and the last basis from one to the next."""

import time
from dataclasses import replace
from functools import lru_cache, partial

from controller.planning.extensive import ExtensiveForm, extensive_form
from controller.planning.hedging import Hedging
from controller.planning.highs import Basis, Solution
from controller.planning.hub import formulate_hub
from controller.planning.linearising import nonlinear_assets, settle_plan
from controller.planning.plan import Plan
from controller.planning.problem import Problem
from controller.planning.readout import read_plan
from controller.planning.search import search, within_gap
from controller.planning.template import Template, uncollected
from controller.site.model import Site

# A horizon that ends with the day has another length at every plan.
TEMPLATES_KEPT = 26
# From this many columns, solving each scenario alone takes a small part of the direct solve's time.
_LARGE = 50_000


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
        template = self._template(len(problem.horizon))
        form = extensive_form(template, problem)
        return read_plan(template, problem, form, self._solution(form, problem, deadline))

    def _solution(self, form: ExtensiveForm, problem: Problem, deadline: float) -> Solution:
        method = self._site.solving.method if len(problem.scenarios) > 1 else "direct"
        if method == "progressive_hedging":
            return Hedging(form, problem, deadline).solve()
        is_large = method == "automatic" and len(form.program) > _LARGE
        guess = Hedging(form, problem, deadline).first_guess() if is_large else None
        gap, shape = self._site.control.gap, (len(form.program), len(form.program.rows))
        if guess and within_gap(guess.objective, guess.bound, gap):
            return guess
        basis = (guess and guess.basis) or self._bases.get(shape)
        solution = search(form.program, deadline, gap, basis, guess)
        self._bases = {shape: solution.basis}
        return solution


@uncollected()
def compile_site(site: Site, steps: int) -> Template:
    return Template(formulate_hub(site, steps))
