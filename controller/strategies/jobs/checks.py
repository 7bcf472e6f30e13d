"""Checks of appliances' jobs."""

from collections.abc import Iterator

from controller.site.checks.base import Check, Fault
from controller.site.model import Site
from devices.fields import minute_of_day
from devices.kinds.appliance import Appliance


def _jobs_fit_the_steps(site: Site) -> Iterator[Fault]:
    step = site.horizon.step_minutes
    for name, appliance in site.devices_of(Appliance).items():
        for key, job in appliance.jobs.items():
            first = -(-minute_of_day(job.earliest) // step) * step
            minutes = minute_of_day(job.deadline) + 24 * 60 * job.overnight - first
            if 60 * job.hours_at(appliance.capacity_kw) > minutes + 1e-6:
                mend = "open it earlier, or shorten horizon.step_minutes"
                cause = "jobs start on a step, and then this one does not fit its window"
                yield ("devices", name, "jobs", key), f"{cause}; {mend}"


CHECKS: tuple[Check, ...] = (_jobs_fit_the_steps,)
