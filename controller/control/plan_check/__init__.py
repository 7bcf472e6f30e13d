"""Checks a plan against the site file, with arithmetic that owes nothing to the model."""

from itertools import chain

import numpy as np

from controller.control.plan_check.jobs import job_breaches
from controller.control.plan_check.plant import plant_breaches
from controller.control.plan_check.rooms import room_breaches
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.strategies.stage import Solver
from devices.errors import HubkeeperError


class UnsoundPlanError(HubkeeperError):
    """The plan must not be used."""


class CheckedSolver:
    """Gives only plans that have passed the check."""

    def __init__(self, solver: Solver) -> None:
        self._solver = solver

    def plan(self, problem: Problem, deadline_s: float | None = None) -> Plan:
        plan = self._solver.plan(problem, deadline_s)
        if not problem.is_replay:  # That is only an outline, and commands nothing.
            check_plan(plan, problem)
        return plan


def check_plan(plan: Plan, problem: Problem) -> None:
    arrays = [values for each in plan.outcomes.values() for values in each.values()]
    arrays += [np.array([plan.objective, plan.expected_cost]), *plan.marginal_prices.values()]
    if not np.isfinite(np.concatenate(arrays, axis=None)).all():
        raise UnsoundPlanError("the plan holds a number that is not finite")
    parts = plant_breaches, room_breaches, job_breaches
    for trouble, wrong in chain.from_iterable(part(plan, problem) for part in parts):
        if wrong.any():
            step = int(np.flatnonzero(np.atleast_2d(wrong).any(axis=0))[0])
            when = problem.site.timeline.local_text(plan.horizon.starts_s[step])
            raise UnsoundPlanError(f"the plan failed its check: {trouble} at {when}")
