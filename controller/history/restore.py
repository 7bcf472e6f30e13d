"""Brings back what the controller had been told, from its history."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby

import numpy as np

from controller.estimation.observations import HISTORY_DAYS, MESSAGE_DAYS, Observations
from controller.history.store import History, StorageError
from controller.series.samples import Samples
from controller.site.model import Site
from controller.strategies.stages import make_stages
from devices.instants import CLOCK_TOLERANCE_S, DAY_S, MINUTE_S
from devices.meter import LIMITS

_SERIES_AHEAD_S = 366 * DAY_S
_END_OF_TIME_S = 1e12
_MESSAGES_TRIED = 100


def restore_observations(history: History, observations: Observations, now_s: float) -> None:
    """Devices and series that the site no longer has are passed over. So is the far future,
    which after a boot in 1970 would be the whole record."""
    site, start_s = observations.site, now_s - (HISTORY_DAYS + 2) * DAY_S
    observations.forget_step_means()  # The history holds those too.
    for day_s in np.arange(start_s, now_s + DAY_S, DAY_S).tolist():
        for share in history.step_means(day_s, day_s + DAY_S):
            if share.device in site.devices:
                observations.add_share(share)
    for device in site.devices:
        _restore_latest(history, observations, device, now_s)
    inbound = {t: shape for each in make_stages(site) for t, shape in each.inbound().items()}
    for received in history.records("message", now_s - MESSAGE_DAYS * DAY_S, now_s + DAY_S):
        if shape := inbound.get(topic := received.tags["topic"]):
            with suppress(ValueError, KeyError):
                content = shape.model_validate_json(str(received.fields["json"]))
                observations.add_message(topic, content, received.time_s)
    for name, samples in series_messages(history, start_s, now_s + _SERIES_AHEAD_S):
        if name in site.series_quantities:
            observations.add_outside(name, samples, now_s)


def _restore_latest(
    history: History, observations: Observations, device: str, now_s: float
) -> None:
    observations.forget_after(device, now_s + CLOCK_TOLERANCE_S)
    if record := history.latest("telemetry", {"device": device}, now_s + CLOCK_TOLERANCE_S):
        values = {name: float(value) for name, value in record.fields.items()}
        observations.restore_latest(device, record.time_s, values)
    # A lowered limit holds until it is lifted, whatever our clock says.
    if record := history.latest("limit", {"device": device}, _END_OF_TIME_S):
        limits_kw = {key: float(record.fields[key]) for key in LIMITS if key in record.fields}
        observations.restore_latest(device, min(record.time_s, now_s), limits_kw)


def series_messages(
    history: History, start_s: float, end_s: float
) -> Iterator[tuple[str, Samples]]:
    """What was told of series, in the order of telling. One message's points lie together."""
    records = history.records("series", start_s, end_s)
    for (name, _), message in groupby(records, lambda item: (item.tags["series"], item.issued_s)):
        rows = [(r.time_s, r.fields["duration_s"], r.fields["value"]) for r in message]
        starts_s, durations_s, values = np.array(sorted(rows), dtype=float).T
        yield name, Samples(starts_s, starts_s + durations_s, values)


def level_at(history: History, site: Site, device: str, reading: str, time_s: float) -> float:
    """The last reading that was still fresh at that time, or NaN. Levels have no step means."""
    oldest_s = time_s - site.control.stale_minutes * MINUTE_S
    # A device may send each reading in a message of its own.
    for _ in range(_MESSAGES_TRIED):
        try:
            record = history.latest("telemetry", {"device": device}, time_s)
        except StorageError:
            break
        if record is None or record.time_s < oldest_s:
            break
        if reading in record.fields:
            return float(record.fields[reading])
        time_s = record.time_s - 1e-4
    return math.nan
