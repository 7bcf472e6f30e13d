"""The best that can be done over a period that is known in full."""

import math
import time
from dataclasses import replace
from functools import cache, partial

import numpy as np

from controller.estimation.past_peaks import charge_key
from controller.model.hub import formulate_replay
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.model.readout import read_plan
from controller.site.model import Site
from controller.solver.concave_pairs import concave_pairs, with_envelope
from controller.solver.extensive_form import extensive_form
from controller.solver.lazy_binaries import solve_program
from controller.solver.template import Template, uncollected
from controller.strategies.stage import Solver

_GAP = 1e-5
_MOST_BRANCHED = 32


def plan_with_foresight(
    template: Template, problem: Problem, deadline: float = math.inf, gap: float = _GAP
) -> Plan:
    """Tiers are whole. Everything else that is on or off may be partly on."""
    form = extensive_form(template, problem)
    program, integer = form.program, np.zeros(len(form.program), dtype=bool)
    for meter, number, charge in problem.site.demand_charges:
        integer[form.columns_of(meter, charge_key("piece", number))] = bool(charge.tiers)
    relaxed = replace(program, integer=integer)
    if (concave := concave_pairs(program)).any():
        relaxed = with_envelope(relaxed, concave, concave.sum() <= _MOST_BRANCHED)
    solution = solve_program(replace(relaxed, exclusive=program.exclusive[:0]), deadline, gap)
    return read_plan(problem, form, solution)


class WithReplays:
    """A strategy's planner, which can also replay the site's past."""

    def __init__(self, site: Site, planner: Solver) -> None:
        self._site, self._planner = site, planner
        self._template = cache(partial(_compile_replay, site))

    def plan(self, problem: Problem, deadline_s: float | None = None) -> Plan:
        if not problem.is_replay:
            return self._planner.plan(problem, deadline_s)
        deadline = time.monotonic() + (deadline_s or self._site.control.deadline_s)
        return plan_with_foresight(self._template(len(problem.horizon)), problem, deadline, 1e-3)


@uncollected()
def _compile_replay(site: Site, hours: int) -> Template:
    return Template(formulate_replay(site, hours))
