"""An appliance's jobs, and how far its meter says that they have come."""

from collections.abc import Iterable, Iterator
from typing import Self

from pydantic import BaseModel

from controller.site.timeline import Timeline
from devices.instants import DAY_S, HOUR_S
from devices.kinds.appliance import Appliance
from devices.profiles import WEEKDAYS

JOBS_NOTE = "jobs"
# What is left below this share of a job is the meter's error.
_NEGLIGIBLE_SHARE = 0.005
_STANDBY_SHARE = 0.05


class Job(BaseModel, frozen=True):
    id: str
    earliest_s: float
    deadline_s: float
    length_s: float
    """How long it takes at full power."""
    done_s: float = 0.0
    started_s: float | None = None
    is_simulated: bool = False
    is_requested: bool = False
    """Whether a message made or changed it, so that the site file has no more say."""

    @property
    def left_s(self) -> float:
        left_s = self.length_s - self.done_s
        return left_s if left_s > _NEGLIGIBLE_SHARE * self.length_s else 0.0

    @property
    def given_up_s(self) -> float:
        """A late job still runs, but one that never draws power must not wait for ever."""
        return self.deadline_s + self.length_s + HOUR_S

    def is_open(self, time_s: float) -> bool:
        return self.left_s > 0 and time_s < self.given_up_s

    def continuing(self, old: "Job") -> Self:
        return self.model_copy(update={"done_s": old.done_s, "started_s": old.started_s})

    def run_for(self, seconds: float, start_s: float) -> Self:
        started_s = start_s if self.started_s is None else self.started_s
        return self.model_copy(update={"done_s": self.done_s + seconds, "started_s": started_s})


class Queue(BaseModel):
    """What is remembered of one appliance."""

    jobs: list[Job] = []
    """As they are now."""
    counted: list[Job] = []
    """As they were at `counted_s`. What came after is counted again at every plan, so that
    readings which arrive late are not lost."""
    counted_s: float
    counted_work_s: float = 0.0
    """What the meter had seen by `counted_s` in that step."""
    heard: list[str] = []
    """Marks of the messages that have been applied."""
    first_seen_s: float
    told_to_start_s: float | None = None


def daily_jobs(
    appliance: Appliance, timeline: Timeline, start_s: float, end_s: float
) -> Iterator[Job]:
    """Those that open before `end_s`, and can still be done in full from `start_s`."""
    for days in range(-1, int((end_s - start_s) // DAY_S) + 2):
        for name, job in appliance.jobs.items():
            earliest_s = timeline.at_local_time(start_s, job.earliest, days)
            deadline_s = timeline.at_local_time(start_s, job.deadline, days + job.overnight)
            length_s = job.hours_at(appliance.capacity_kw) * HOUR_S
            is_due = WEEKDAYS[int(timeline.weekdays(earliest_s))] in job.days
            if is_due and earliest_s < end_s and start_s + length_s <= deadline_s + 1e-6:
                date = timeline.local_text(earliest_s, "%Y-%m-%d")
                times_s = {"earliest_s": earliest_s, "deadline_s": deadline_s, "length_s": length_s}
                yield Job(id=f"{name} {date}", is_simulated=job.simulated, **times_s)


def with_daily(jobs: list[Job], daily: list[Job]) -> list[Job]:
    by_id = {job.id: job for job in jobs}
    for job in daily:
        if not (old := by_id.get(job.id, job)).is_requested:
            by_id[job.id] = job.continuing(old)
    return list(by_id.values())


def with_request(jobs: list[Job], job: Job, received_s: float) -> list[Job]:
    """It takes the place of the job with its id, and that job's progress if that is not over."""
    old = next((each for each in jobs if each.id == job.id), job)
    is_over = old.deadline_s <= (received_s if old.left_s else job.earliest_s)
    if job.length_s and not is_over:
        job = job.continuing(old)
    return [*(each for each in jobs if each.id != job.id), job]


def by_urgency(jobs: Iterable[Job]) -> list[Job]:
    return sorted(jobs, key=lambda job: (job.deadline_s, job.earliest_s, job.id))


def advance(
    jobs: list[Job], interruptible: bool, start_s: float, end_s: float, worked_s: float
) -> list[Job]:
    """The jobs after a span in which the meter saw `worked_s` seconds' worth of full power."""
    if interruptible:
        return _share_out(by_urgency(jobs), start_s, end_s, worked_s)
    # One that is under way comes first.
    queue = sorted(by_urgency(jobs), key=lambda job: job.started_s is None)
    return _run_through(queue, start_s, end_s, worked_s)


def _share_out(jobs: list[Job], start_s: float, end_s: float, worked_s: float) -> list[Job]:
    advanced = []
    for job in jobs:
        if worked_s > 0 and job.is_open(start_s) and job.earliest_s < end_s:
            before_s = max(job.earliest_s - start_s, 0.0)
            taken_s = min(worked_s, job.left_s, end_s - job.earliest_s if before_s else worked_s)
            job, worked_s = job.run_for(taken_s, start_s + before_s), worked_s - taken_s
        advanced.append(job)
    return advanced


def _run_through(jobs: list[Job], start_s: float, end_s: float, worked_s: float) -> list[Job]:
    """The meter shows only that a programme has begun. It then takes its time, at any power."""
    advanced, free_s = [], start_s
    for job in jobs:
        begins_s = free_s
        if job.started_s is None:
            least_s = min(_STANDBY_SHARE * (end_s - start_s), job.length_s / 2)
            begins = worked_s > least_s and job.is_open(start_s)
            begins_s = max(end_s - worked_s, job.earliest_s, free_s) if begins else end_s
        if job.left_s and begins_s < end_s:
            taken_s = min(end_s - begins_s, job.left_s)
            job, worked_s = job.run_for(taken_s, begins_s), worked_s - taken_s
            free_s = begins_s + taken_s
        advanced.append(job)
    return advanced
