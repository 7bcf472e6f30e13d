"""Jobs: when they start, and what is remembered of them."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from controller.control.plan_check import UnsoundPlanError, check_plan
from tests.support.live import alarm, small_site, step
from tests.support.loops import Run
from tests.support.sites import HOUR_S, MONDAY_S, make_site
from tests.support.wire import Tap, serving

WASHER = {"kind": "appliance", "capacity_kw": 2}
CAR = WASHER | {"interruptible": True}
PRICES = [5, 4, 1, 3, 1.5, 2, 9, 9] + [9] * 16


def closed_loop(appliance, jobs, ideal=True, prices=PRICES):
    devices = {"grid": {"kind": "grid", "import_price": prices}, "it": appliance | {"jobs": jobs}}
    return Run(make_site(devices, simulation={"ideal": ideal}))


@pytest.mark.parametrize(
    ("appliance", "powers_kw"), [(WASHER, [0, 0, 2, 2, 1, 0, 0]), (CAR, [0, 0, 2, 0, 2, 1, 0])]
)
def test_a_job_takes_the_cheapest_hours_in_one_piece_or_in_several(appliance, powers_kw):
    run = closed_loop(appliance, {"j": {"earliest": "00:00", "deadline": "07:00", "hours": 2.5}})
    assert run.hours(7).read("it") == approx(powers_kw)


@pytest.mark.parametrize("appliance", [WASHER, CAR])
@pytest.mark.parametrize(("step", "words"), [(0, "more than its open jobs"), (4, "misses a job")])
def test_the_plan_check_sees_a_job_outside_its_window(appliance, step, words):
    run = closed_loop(appliance, {"j": {"earliest": "01:00", "deadline": "04:00", "hours": 1}})
    decision = run.hours(1).decisions[0]
    moved = {"power_kw": np.roll(decision.plan.outcomes["it"]["power_kw"], step - 2)}
    with pytest.raises(UnsoundPlanError, match=words):
        check_plan(
            replace(decision.plan, outcomes={"it": moved, "grid": moved}),
            decision.situation.problem,
        )


@pytest.mark.parametrize("seed", range(6))
def test_random_jobs_all_finish_by_their_deadlines(seed):
    random, jobs = np.random.default_rng(seed), {}
    for name, opens in (("first", random.integers(0, 3)), ("second", random.integers(2, 6))):
        closes = f"{opens + 8:02d}:{random.choice([0, 20, 45]):02d}"
        hours, simulated = round(random.uniform(0.3, 2.9), 2), bool(random.integers(2))
        jobs[name] = {
            "earliest": f"{opens:02d}:15",
            "deadline": closes,
            "hours": hours,
            "simulated": simulated,
        }
    prices = np.linspace(3, 1, 24) + random.uniform(0, 0.3, 24)
    run = closed_loop([WASHER, CAR][seed % 2], jobs, ideal=False, prices=prices.tolist()).hours(15)
    assert len(run.plant.devices["it"].finished) == 2
    assert not run.plant.violations
    assert not run.alarms()


@pytest.mark.parametrize("seed", range(3))
def test_a_job_that_ends_at_full_power_on_its_deadline_allows_for_the_meters_error(seed):
    jobs = {"j": {"earliest": "00:00", "deadline": "03:00", "hours": 2.5}}
    devices = {"grid": {"kind": "grid", "import_price": [1, 3] + [2] * 22}}
    site = make_site(devices | {"it": CAR | {"jobs": jobs}}, simulation={"seed": seed})
    assert not Run(site).hours(4).plant.violations


def job(hours, until_hour=12, **changes):
    return {"id": "wash", "until": MONDAY_S + until_hour * HOUR_S, "hours": hours} | changes


def prices(*values):
    edges_s = MONDAY_S + HOUR_S * np.arange(len(values) + 1)
    rows = zip(edges_s.tolist(), edges_s[1:].tolist(), values, strict=False)
    return {"values": [{"from": start, "until": end, "value": value} for start, end, value in rows]}


def drawn(power_kw):
    return {"power_kw": power_kw, "interval_s": HOUR_S}


@pytest.mark.parametrize(
    ("appliance", "hours", "done", "powers_kw"),
    [(WASHER, 3, 1, [2, 2, 0, 0, 0, 0]), (CAR, 4, 2, [0, 0, 2, 2, 0, 0])],
)
def test_progress_outlives_cheaper_hours_and_a_restart(
    tmp_path, mosquitto, appliance, hours, done, powers_kw
):
    site = small_site(tmp_path, {"it": appliance})
    with Tap(mosquitto.url) as tap:
        with serving(site, mosquitto.url):
            tap.send("series/price", prices(*[0.1] * 4, *[0.5] * 8))
            tap.send("jobs/it", job(hours, until_hour=6))
            for hour in range(done + 1):
                step(tap, hour, it=drawn(2 * (hour > 0)))
            tap.send("series/price", prices(*[0.9] * 4, *[0.01] * 8))
        with serving(site, mosquitto.url):
            step(tap, done + 0.001, it={"power_kw": powers_kw[0], "interval_s": 3.6})
            plan = tap.seen["plan"][-1]
    assert plan["power_kw"]["it"] == approx(powers_kw, abs=0.01)


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (job(9), "runs for 4 h at most"),
        (job(1, device="oven"), "must be one of it"),
        (job(1, -1), "passed"),
    ],
)
def test_a_job_that_cannot_run_is_refused_with_the_reason(tmp_path, mosquitto, request_, words):
    with Tap(mosquitto.url) as tap, serving(small_site(tmp_path, {"it": WASHER}), mosquitto.url):
        tap.send("jobs/it", request_)
        step(tap, 0, it=drawn(0))
        assert words in alarm(tap, "job_refused")["message"]
