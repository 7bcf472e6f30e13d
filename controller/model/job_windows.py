"""When an appliance's jobs may run, and must, in the steps of a horizon."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.model.jobs import Job, by_urgency
from controller.site.timeline import Horizon
from controller.solver.arrays import Floats
from devices.instants import HOUR_S

_SLACK_S = 1.0


@dataclass(frozen=True)
class Windows:
    """Work is counted in hours at full power, or in starts if jobs cannot be interrupted."""

    released: Floats
    """The most that can have been done by the end of each step."""
    due: Floats
    """The least."""
    lengths_s: Floats
    """Of the job that a start in each step would begin."""
    busy_until_s: float
    """The end of a job that is under way and cannot be interrupted."""


def interruptible_windows(jobs: list[Job], horizon: Horizon) -> Windows:
    released, due, so_far_s = np.zeros(len(horizon)), np.zeros(len(horizon)), 0.0
    for job in by_urgency(jobs):
        so_far_s += job.left_s
        released += job.left_s * (horizon.starts_s + _SLACK_S >= job.earliest_s)
        due = np.maximum(due, so_far_s - (job.deadline_s - horizon.ends_s).clip(min=0))
    return Windows(released / HOUR_S, np.minimum(due, released) / HOUR_S, 0 * due, -math.inf)


def start_windows(jobs: list[Job], horizon: Horizon, step_s: int) -> Windows:
    """Jobs run in turn, and each step may start only one of them. So a job waits for the last
    chance of the one before it; once that has begun, the next plan lets it come forward."""
    now_s, steps = float(horizon.starts_s[0]), np.arange(len(horizon))
    busy_until_s = now_s + sum(job.left_s for job in jobs if job.started_s is not None)
    origin_s = float(horizon.ends_s[0]) - step_s

    def first_step_from(time_s: float) -> int:
        return (
            0 if time_s <= now_s + _SLACK_S else math.ceil((time_s - _SLACK_S - origin_s) / step_s)
        )

    def start_from(time_s: float) -> float:
        return max(origin_s + first_step_from(time_s) * step_s, now_s)

    waiting = _in_turn([job for job in jobs if job.started_s is None], busy_until_s, start_from)
    lasts, taken_s = [], math.inf
    for place, job in reversed(list(enumerate(waiting))):
        latest_s = min(job.deadline_s, taken_s) - job.length_s + _SLACK_S
        # Once a more urgent job has opened, a start would be that one's.
        opens_s = (j.earliest_s for j in waiting[place:] if j.deadline_s < job.deadline_s)
        latest_s = min(latest_s, min(opens_s, default=math.inf) - _SLACK_S)
        lasts.append(math.floor((latest_s - origin_s) / step_s))
        taken_s = origin_s + lasts[-1] * step_s
    released, due, lengths_s = np.zeros((3, len(horizon)))
    free_s, last = busy_until_s, -1
    for job, own_last in zip(waiting, reversed(lasts), strict=True):
        first = max(first_step_from(max(job.earliest_s, free_s)), last + 1)
        last, free_s = max(own_last, first), max(origin_s + first * step_s, now_s) + job.length_s
        released += steps >= first
        due += steps >= last
        lengths_s[first : last + 1] = job.length_s
    return Windows(released, due, lengths_s, busy_until_s)


def _in_turn(jobs: list[Job], free_s: float, start_from: Callable[[float], float]) -> list[Job]:
    """By urgency; but if that makes a job late, others may run while an urgent one is not open."""

    def lateness_s(order: list[Job]) -> float:
        end_s, late_s = free_s, 0.0
        for job in order:
            end_s = start_from(max(end_s, job.earliest_s)) + job.length_s
            late_s += max(end_s - job.deadline_s - _SLACK_S, 0.0)
        return late_s

    urgent = by_urgency(jobs)
    eager, left, end_s = [], list(urgent), free_s
    while left:
        start_s = start_from(max(end_s, min(job.earliest_s for job in left)))
        eager.append(next(job for job in left if job.earliest_s <= start_s + 2 * _SLACK_S))
        left.remove(eager[-1])
        end_s = start_s + eager[-1].length_s
    return min(urgent, eager, key=lateness_s)


def share_of_steps(horizon: Horizon, start_s: Floats | float, end_s: Floats | float) -> Floats:
    """How much of each step lies between the two times."""
    overlap_s = np.minimum(horizon.ends_s, end_s) - np.maximum(horizon.starts_s, start_s)
    return np.asarray(overlap_s.clip(min=0) / (horizon.ends_s - horizon.starts_s))


def hurried(jobs: list[Job], now_s: float) -> list[Job]:
    """As they run with no controller: each as soon as it can."""
    result, free_s = [], now_s
    for job in sorted(jobs, key=lambda job: (job.started_s is None, job.earliest_s)):
        free_s = max(free_s, job.earliest_s) + job.left_s
        result.append(job.model_copy(update={"deadline_s": free_s}))
    return result
