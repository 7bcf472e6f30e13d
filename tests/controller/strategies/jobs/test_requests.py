"""Jobs that members send, change and withdraw while the loop runs."""

import pytest
from pytest import approx

from devices.trading import JobRequest
from simulator.actors.households import Households
from tests.controller.strategies.jobs.test_jobs import CAR, WASHER, closed_loop
from tests.support.sites import HOUR_S, MONDAY_S

RISING = list(range(1, 25))


def send(run, name, hours, until, start=None):
    times = {"until": until} | ({} if start is None else {"start": start})
    times = {key: MONDAY_S + hour * HOUR_S for key, hour in times.items()}
    request = JobRequest(id=name, hours=hours, **times)
    next(each for each in run.loop.actors if isinstance(each, Households)).hear("jobs/it", request)
    run.loop.observations.add_message("jobs/it", request, run.loop.rig.now_s)
    run.loop._period = None  # As in the service, a message brings a plan at once.


def hours_left(run):
    jobs = run.controller.decision.state.notes["jobs"]["it"]["jobs"]
    return {job["id"]: (job["length_s"] - job["done_s"]) / HOUR_S for job in jobs}


@pytest.mark.parametrize("appliance", [WASHER, CAR])
@pytest.mark.parametrize(("first", "second"), [(2, 5), (5, 2)])
def test_a_job_that_is_moved_to_another_window_runs_once(appliance, first, second):
    run = closed_loop(appliance, {}, prices=RISING)
    send(run, "wash", 1, first + 2, first)
    send(run.hours(1), "wash", 1, second + 2, second)
    assert hours_left(run.hours(1)) == {"wash": 1}
    assert run.hours(6).read("it") == approx([2 * (hour == second) for hour in range(8)])
    assert not run.alarms()


@pytest.mark.parametrize("appliance", [WASHER, CAR])
def test_what_a_withdrawn_job_drew_does_not_count_for_the_next(appliance):
    run = closed_loop(appliance, {}, prices=RISING)
    send(run, "first", 1, 3)
    send(run, "second", 1, 6)
    send(run.hours(1), "first", 0, 3)
    assert run.hours(2).read("it") == approx([2, 2, 0])


def test_a_job_that_becomes_urgent_does_not_take_over_anothers_progress():
    run = closed_loop(WASHER, {}, prices=[1] + [9] * 4 + [2] * 19)
    send(run, "first", 1, 8)
    send(run, "second", 1, 9)
    send(run.hours(1), "second", 1, 2)
    assert run.hours(2).read("it") == approx([2, 2, 0])


def test_a_job_that_arrives_in_mid_step_is_not_credited_with_what_went_before():
    run = closed_loop(CAR, {}, ideal=False, prices=RISING)
    send(run, "slow", 3, 9)
    run.hours(0.75)
    send(run, "quick", 0.5, 2)
    assert hours_left(run.hours(0.01)) == approx({"slow": 2.25, "quick": 0.5}, abs=0.03)
    assert hours_left(run.hours(0.26)) == approx({"slow": 2.25, "quick": 0.25}, abs=0.03)


def test_a_larger_size_adds_only_the_difference_and_an_id_begins_afresh_after_its_deadline():
    run = closed_loop(CAR, {}, prices=RISING)
    send(run, "trip", 1, 4)
    send(run.hours(2), "trip", 2, 4)
    send(run.hours(2), "trip", 1, 8)
    assert run.hours(2).read("it") == approx([2, 0, 2, 0, 2, 0])


def test_a_daily_job_can_be_withdrawn_for_one_day():
    run = closed_loop(WASHER, {"j": {"earliest": "02:00", "deadline": "05:00", "hours": 1}})
    send(run, "j 2026-06-01", 0, 0)
    assert [hour for hour, kw in enumerate(run.hours(28).read("it")) if kw] == [26]
    assert not run.alarms()


def test_a_long_job_runs_before_an_urgent_one_opens_if_it_would_be_late_after_it():
    jobs = {
        "long": {"earliest": "00:00", "deadline": "08:00", "hours": 3},
        "urgent": {"earliest": "05:00", "deadline": "07:00", "hours": 1},
    }
    run = closed_loop(WASHER, jobs, prices=RISING[::-1]).hours(9)
    assert len(run.plant.devices["it"].finished) == 2
    assert not run.plant.violations
    assert not run.alarms()
