"""Reads a plan under `pricing`. It adds the customers' side, and its objective is profit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.model.plan import Concession, Plan
from controller.model.problem import Problem
from controller.model.readout import read_plan
from controller.solver.arrays import Floats
from controller.solver.extensive_form import ExtensiveForm
from controller.solver.highs import Solution
from controller.strategies.pricing.bilevel import BilevelProblem
from controller.strategies.pricing.tariffs import Outcome
from devices.fields import Carrier

_CAP_NAMES = {"average_price_cap": "average price", "bill_cap": "bill cap"}


@dataclass(frozen=True)
class Sale:
    """Of one carrier to one customer. Arrays broadcast to all scenarios."""

    name: str
    carrier: Carrier
    prices: Floats
    bought_kw: Floats
    bills: Floats | float
    outcomes: Mapping[str, Floats]
    concessions: Sequence[Concession] = ()


def read_priced_plan(
    problem: Problem, form: ExtensiveForm, solution: Solution, sales: list[Sale]
) -> Plan:
    plan = read_plan(problem, form, solution)
    probabilities, shape = plan.probabilities, (len(plan.probabilities), len(plan.horizon))
    prices, bought_kw = dict[str, dict[str, list[float]]](), dict[str, dict[str, list[float]]]()
    bills, outcomes = dict[str, Floats](), dict(plan.outcomes)
    for sale in sales:
        expected_kw = probabilities @ np.broadcast_to(sale.bought_kw, shape)
        prices.setdefault(sale.name, {})[sale.carrier] = (sale.prices.round(10) + 0.0).tolist()
        bought_kw.setdefault(sale.name, {})[sale.carrier] = (expected_kw.round(6) + 0.0).tolist()
        bills[sale.name] = bills.get(sale.name, np.zeros(shape[0])) + sale.bills
        own = {key: np.broadcast_to(values, shape) for key, values in sale.outcomes.items()}
        outcomes[sale.name] = own | outcomes[sale.name]

    def deviation(values: Floats) -> float:
        return float(np.sqrt(probabilities @ (values - probabilities @ values) ** 2))

    details = {
        "profit": -plan.expected_cost,
        "profit_deviation": deviation(plan.scenario_costs),
        "prices": prices,
        "demand_kw": bought_kw,
        "bills": {name: float(probabilities @ each) for name, each in bills.items()},
        "bill_deviations": {name: deviation(each) for name, each in bills.items()},
    }
    remarks = [
        f"The operator earns {-plan.expected_cost:z.2f} ± {deviation(plan.scenario_costs):.2f}."
    ]
    for name, each in bills.items():
        spans = (f"{min(row):.4g} to {max(row):.4g} for {c}" for c, row in prices[name].items())
        bill = f"{probabilities @ each:z.2f} ± {deviation(each):.2f}"
        remarks.append(f"{name} pays {bill}, at {' and '.join(spans)}.")
    concessions = [*plan.concessions, *(each for sale in sales for each in sale.concessions)]
    plan = replace(plan, objective=-plan.objective, bound=-plan.bound, concessions=concessions)
    return replace(plan, outcomes=outcomes, details=details, remarks=remarks)


def read_day_ahead(bilevel: BilevelProblem, outcomes: list[Outcome], solution: Solution) -> Plan:
    problem, sales = bilevel.problem, []
    for tariff, outcome in zip(bilevel.tariffs, outcomes, strict=True):
        prices = outcome.prices * problem.usual_price
        for account, reply in zip(tariff.accounts, outcome.replies, strict=True):
            sold = prices, reply.bought_kw, reply.bought_kw @ (tariff.hours * prices)
            for name in account.names:
                conduct = account.outcomes(reply), account.concessions(reply, name)
                sales.append(Sale(name, tariff.carrier, *sold, *conduct))
    form = bilevel.form
    if problem.keeps_program:
        form = replace(form, program=bilevel.join(outcomes).program)
    plan = read_priced_plan(problem, form, solution, sales)
    concessions = [*plan.concessions, *dict.fromkeys(_broken_caps(bilevel))]
    remark = f"The objective is profit, and no allowed prices raise it above {plan.bound:z.2f}."
    return replace(plan, concessions=concessions, remarks=[remark, *plan.remarks])


def _broken_caps(bilevel: BilevelProblem) -> Iterator[Concession]:
    for tariff in bilevel.tariffs:
        for code in tariff.conceded:
            message = (
                f"Even the lowest allowed prices for {tariff.carrier} break the {_CAP_NAMES[code]}."
            )
            yield Concession(f"{tariff.carrier} prices", code, message, 1.0)
