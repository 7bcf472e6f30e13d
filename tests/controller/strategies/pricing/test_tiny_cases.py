"""The day-ahead prices against two independent methods."""

import numpy as np
import pytest
from pytest import approx

from controller.strategies.planners import make_solver
from tests.controller.strategies.pricing.tiny import electric_case, thermal_case

CASES = [(make, seed) for make in (electric_case, thermal_case) for seed in range(6)]


def solve(case, **pricing):
    problem = case.problem(**pricing)
    plan = make_solver(problem.site).plan(problem)
    ((prices,),) = (each.values() for each in plan.details["prices"].values())
    return plan, np.array(prices)


@pytest.mark.slow
@pytest.mark.parametrize(("make", "seed"), CASES)
def test_no_price_on_a_grid_beats_the_plan_or_its_bound(make, seed):
    case = make(seed)
    plan, prices = solve(case)
    on_grid = case.brute_force()
    assert case.kkt_milp() == approx(on_grid, rel=1e-4)
    assert plan.objective >= on_grid * (1 - 2e-4)
    assert plan.bound >= max(on_grid, plan.objective) - 1e-3
    assert plan.gap < 1e-3
    at_cap = np.where(np.isclose(prices, case.cap, rtol=0, atol=1e-9), case.cap, prices)
    assert case.objective(at_cap) == approx(plan.objective, rel=1e-5)


def test_the_cases_are_not_all_won_by_the_cap():
    for make in (electric_case, thermal_case):
        cases = [make(seed) for seed in range(6)]
        assert (
            sum(solve(case)[0].objective > 1.01 * case.objective(case.cap) for case in cases) >= 2
        )
