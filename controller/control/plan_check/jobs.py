"""The check that an appliance works only on jobs that are open, and ends them in time."""

import math
from collections.abc import Iterator

import numpy as np

from controller.control.plan_check.breach import Breach, above
from controller.model.jobs import JOBS_NOTE, Job, Queue, by_urgency
from controller.model.plan import Plan
from controller.model.problem import Problem
from devices.capabilities import RunsJobs
from devices.instants import HOUR_S


def job_breaches(plan: Plan, problem: Problem) -> Iterator[Breach]:
    horizon, conceded = problem.horizon, {each.subject for each in plan.concessions}
    appliances = {} if problem.perfect_foresight else problem.site.devices_of(RunsJobs)
    for name, appliance in appliances.items():
        note = problem.notes.get(JOBS_NOTE, {}).get(name)
        queue = None if note is None else Queue.model_validate(note)
        jobs = by_urgency(job for job in (queue.jobs if queue else ()) if job.left_s)
        done_kwh = np.cumsum(plan.outcomes[name]["power_kw"] * horizon.hours, axis=1)
        left_kwh = np.array([job.left_s for job in jobs]) * appliance.capacity_kw / HOUR_S
        earliest_s, deadlines_s = (
            np.array([(j.earliest_s, j.deadline_s) for j in jobs]).reshape(-1, 2).T
        )
        open_kwh = (earliest_s < horizon.ends_s[:, None]) @ left_kwh
        yield f"{name} works more than its open jobs need", above(done_kwh, open_kwh)
        if name in conceded or name in problem.dropped_out or not _fit_in_turn(jobs, problem):
            continue
        due_kwh = (deadlines_s <= horizon.ends_s[:, None]) @ left_kwh
        if queue and queue.told_to_start_s:  # It may have begun, although no meter shows it yet.
            begun_hours = (horizon.starts_s[0] - queue.told_to_start_s) / HOUR_S
            due_kwh -= max(begun_hours, 0.0) * appliance.capacity_kw
        yield f"{name} misses a job's deadline without saying so", above(due_kwh, done_kwh)


def _fit_in_turn(jobs: list[Job], problem: Problem) -> bool:
    """Whether all can be done in time, one after another, each from the start of a step."""
    timeline, now_s = problem.site.timeline, float(problem.horizon.starts_s[0])
    free_s = now_s
    for job in sorted(jobs, key=lambda job: job.started_s is None):
        if (start_s := max(free_s, job.earliest_s)) > now_s:
            start_s = timeline.start_of(timeline.step_of(math.nextafter(start_s, 0)) + 1)
        if (free_s := start_s + job.left_s) > job.deadline_s:
            return False
    return True
