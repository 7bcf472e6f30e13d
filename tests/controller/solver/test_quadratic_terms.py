"""A load that is served from a supply with a quadratic cost, or from another at a flat price."""

import time

import numpy as np
import pytest

from controller.model.equations import Equations, HubModel
from controller.model.readout import read_plan
from controller.solver.extensive_form import extensive_form
from controller.solver.lazy_binaries import solve_program
from controller.solver.template import Template
from tests.support.sites import make_problem

DEVICES = {
    "grid": {"kind": "grid", "import_price": 1},
    "load": {"kind": "load", "power_kw": "load"},
}


def plan_for(loads_kw, fee=0.0, risk_weight=0.0):
    """0.01·x² + 1·y, with x + y = load. With a `fee`, y is only open in steps that pay it."""
    sections = {"uncertainty": {"risk_weight": risk_weight, "confidence": 0.5}}
    problem = make_problem(DEVICES, {"load": loads_kw}, sections=sections)
    equations = Equations(HubModel(len(problem.horizon)), "supply")
    curved, flat = equations.variable("curved"), equations.variable("flat")
    load = equations.parameter("load", problem.site.devices["load"].power_kw)
    squared = equations.square("curved_squared", curved)
    equations.constraint("load", lambda t: curved[t] + flat[t] == load[t])
    equations.pay(lambda _: 0.01, squared)
    equations.pay(lambda _: 1.0, flat)
    equations.report("curved", curved)
    if fee:
        is_open = equations.variable("open", upper=1, integer=True)
        equations.constraint("open", lambda t: flat[t] <= 1000 * is_open[t])
        equations.pay(lambda _: fee, is_open)
    template = Template(equations.model)
    form = extensive_form(template, problem)
    return read_plan(problem, form, solve_program(form.program, time.monotonic() + 60, 1e-6))


def test_a_square_is_used_until_its_slope_meets_the_flat_price():
    plan = plan_for([20, 200])
    assert plan.schedule["supply"]["curved"] == pytest.approx([20, 50], abs=1e-5)
    assert plan.objective == pytest.approx(4 + 25 + 150, rel=1e-8)
    assert plan.duals["supply", "load"] == pytest.approx([0.4, 1.0], abs=1e-6)


def test_tangents_stand_in_when_the_exact_solver_fails(monkeypatch):
    monkeypatch.setattr("controller.solver.quadratic_terms.solve_quadratic", lambda _: None)
    plan = plan_for([20, 200])
    assert plan.objective == pytest.approx(179, rel=1e-7)
    assert plan.duals["supply", "load"] == pytest.approx([0.4, 1.0], abs=1e-3)


def test_squares_with_integers():
    # The flat supply saves 1 at a load of 60, and 25 at 100.
    plan = plan_for([60, 100], fee=10)
    assert plan.status == "optimal"
    assert plan.schedule["supply"]["curved"] == pytest.approx([60, 50], abs=1e-4)
    assert plan.objective == pytest.approx(36 + 85, rel=1e-7)
    assert plan.duals["supply", "load"] == pytest.approx([1.2, 1.0], abs=1e-5)


def test_squares_count_in_the_tail():
    plan = plan_for(np.array([[20], [200]]), risk_weight=1.0)
    assert plan.scenario_costs == pytest.approx([4, 175], rel=1e-6)
    assert plan.objective == pytest.approx(89.5 + 175, rel=1e-6)
    assert plan.gap < 1e-6
