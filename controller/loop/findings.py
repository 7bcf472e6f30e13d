"""The alarms that a control step raises."""

from collections.abc import Iterator

import numpy as np

from controller.forecast.forecast import Forecast
from controller.observations import Observations
from controller.planning.plan import Plan
from controller.planning.problem import Problem
from devices.messages import Alarm

_ALARMING_PROBABILITY = 0.5


def dropout_alarms(observations: Observations, now_s: float) -> Iterator[Alarm]:
    site = observations.site
    for name in sorted(observations.dropped_out(now_s)):
        times_s = [latest.time_s for latest in observations.latest[name].values()]
        if name in observations.offline:
            trouble = "is offline"
        elif times_s:
            trouble = f"lacks a fresh reading (last heard {site.timeline.local_text(max(times_s))})"
        else:
            trouble = "has never reported"
        outcome = "it is left to its safe default" if site.devices[name].limits() else ""
        message = f"{name} {trouble}; {outcome or 'its values are estimated'}."
        yield Alarm(code="dropped_out", subject=name, message=message, since=now_s)


def estimate_alarms(forecast: Forecast, problem: Problem) -> Iterator[Alarm]:
    """Series that should be known ahead by now, and are not."""
    site, starts_s = problem.site, problem.horizon.starts_s
    for name, known in zip(forecast.names, forecast.known, strict=True):
        settings = site.series[name]
        if not settings.known_ahead or known.all():
            continue
        missing_s = starts_s[~known]
        if settings.published_at:
            is_out = starts_s[0] > site.timeline.at_local_time(starts_s[0], settings.published_at)
            due_s = site.timeline.at_local_time(starts_s[0], days=2 if is_out else 1)
            missing_s = missing_s[missing_s < due_s]
        if len(missing_s):
            first = site.timeline.local_text(float(np.min(missing_s)))
            message = (
                f"{name} is not known for {len(missing_s)} steps from {first}; it is forecast."
            )
            yield Alarm(code="estimated", subject=name, message=message, since=starts_s[0])


def concession_alarms(plan: Plan, now_s: float) -> Iterator[Alarm]:
    for concession in plan.concessions:
        if concession.probability >= _ALARMING_PROBABILITY:
            subject, code, message = concession.subject, concession.code, concession.message
            yield Alarm(code=code, subject=subject, message=message, since=now_s)
