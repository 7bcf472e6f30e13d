"""Retail prices: the reference cases, a large site, and the intra-day step."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.base import SHARED, Figure, example_site, seconds_of
from controller.forecast.scenarios import Scenarios
from controller.model.assets import make_assets
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.site.document import Document, parse_document
from controller.solver.arrays import Floats
from controller.strategies.planners import make_solver
from controller.strategies.pricing.book import BOOK_NOTE, Book
from controller.strategies.pricing.publishing import offer_of
from controller.strategies.pricing.schedule import schedule_of
from hubkeeper.planning import pose_problem
from tests.support.sites import build_site

SERIES = SHARED / "cases/transactive/series.csv"
_GROUPS = ("residential", "commercial", "industrial")
_COPIES, _SCENARIOS, _RUNS = 10, 20, 3


def case(example: str) -> Problem:
    return pose_problem(example_site(example), SERIES, None, False)[0]


def large(example: str) -> Problem:
    """The case with each customer split into ten unlike ones, and 20 scenarios of its weather."""
    small, random = case(example), np.random.default_rng(1)
    data = parse_document((small.site.directory / "site.yaml").read_text(), "site.yaml").data
    for group in _GROUPS:
        whole = data["devices"].pop(group)
        for number in range(_COPIES):
            share, mind = random.uniform(0.5, 1.5, 2).tolist()
            share /= _COPIES
            part = whole | {"usual_kw": {"series": whole["usual_kw"], "scale": share}}
            part["discomfort"] = whole["discomfort"] * mind / share
            if zone := whole.get("zone"):
                part["zone"] = zone | {
                    "capacity_kwh_per_k": zone["capacity_kwh_per_k"] * share * mind,
                    "resistance_k_per_kw": zone["resistance_k_per_kw"] / share,
                    "discomfort": {"series": zone["discomfort"], "scale": share * mind},
                }
            data["devices"][f"{group}{number}"] = part
    data["control"]["gap"] = 0.004
    site = build_site(Document(data), "site.yaml", Path())
    values = {}
    for name, rows in small.scenarios.values.items():
        noise = {"pv_kw": 0.12, "wind_kw": 0.12, "outdoor_c": 0.02}.get(name, 0.0)
        errors = random.normal(size=(_SCENARIOS, 1)) + random.normal(0, 0.5, (_SCENARIOS, 24))
        values[name] = rows.mean(axis=0) * (1 + noise * errors)
    scenarios = Scenarios(values, np.full(_SCENARIOS, 1 / _SCENARIOS))
    states = {name: asset.initial_state() for name, asset in make_assets(site).items()}
    return replace(small, site=site, scenarios=scenarios, states=states)


def intraday_ms(day: Problem, plan: Plan) -> Floats:
    """As (hour, run), with customers committed as planned and one scenario come true."""
    solver, timeline = make_solver(day.site), day.site.timeline
    start_s = float(day.horizon.starts_s[0])
    book = Book(offers=[offer_of(plan, day, start_s)], schedules=[schedule_of(plan, day, 24)])
    for _, _, terms in book.offers[0].accounts():
        terms["committed_kw"] = terms["expected_kw"]
    today = replace(day.scenario(0), day_ahead=False, notes={BOOK_NOTE: book.model_dump()})
    samples = []
    for step, now_s in enumerate(day.horizon.starts_s.tolist()):
        states = {
            name: state | {key: float(each[step - 1]) for key, each in quantities.items() if step}
            for name, state in day.states.items()
            for quantities in [plan.schedule.get(name, {})]
        }
        hour = replace(today.part(timeline.horizon(now_s, start_s + 24 * 3600)), states=states)
        assert solver.plan(hour).details["intraday"], "this also compiles the model"
        samples.append(seconds_of(partial(solver.plan, hour), _RUNS))
    return 1000 * np.array(samples)


def figures() -> Iterator[Figure]:
    cases = (
        # Its name, problem and runs; and the targets for time, gap, profit and intra-day time.
        ("`transactive`", case("transactive"), _RUNS, 15, 0.1, 14_478, 50),
        ("`transactive-elastic`", case("transactive-elastic"), _RUNS, 20, 0.3, 9260, 50),
        ("30 customers × 20 scenarios", large("transactive"), _RUNS, 60, 0.5, None, None),
        ("the same, elastic", large("transactive-elastic"), 2, 60, 0.5, None, None),
    )
    for name, problem, runs, seconds, gap, profit, hour_ms in cases:
        plans = [make_solver(problem.site).plan(problem, seconds) for _ in range(runs)]
        objectives = [plan.objective for plan in plans]
        yield Figure(f"{name}: verified objective", objectives, "USD", at_least=profit)
        yield Figure("its proven gap", [100 * plan.gap for plan in plans], "%", at_most=gap)
        yield Figure("its time", [plan.seconds for plan in plans], "s", at_most=seconds)
        times_ms = intraday_ms(problem, plans[0])
        by_hour_ms = np.median(times_ms, axis=1)
        yield Figure("its intra-day plan, by hour", by_hour_ms.tolist(), "ms", at_most=hour_ms)
        yield Figure("its slowest hour", times_ms[by_hour_ms.argmax()].tolist(), "ms", hour_ms)
