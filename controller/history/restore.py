"""Brings back what the controller knew, from its history."""

from itertools import groupby

import numpy as np

from controller.history.store import History
from controller.loop.state import State
from controller.observations import HISTORY_DAYS, LETTER_DAYS, Observations
from controller.routines import make_routines
from controller.series.samples import Samples
from devices.instants import DAY_S
from devices.messages import decode

_STATE_KEY = "state"


def save_state(history: History, state: State) -> None:
    history.keep(_STATE_KEY, state.model_dump_json())


def restore_state(history: History) -> State:
    return State.model_validate_json(history.kept(_STATE_KEY) or "{}")


def restore_observations(history: History, observations: Observations, now_s: float) -> None:
    """Devices and series that the site no longer has are passed over."""
    site, start_s = observations.site, now_s - (HISTORY_DAYS + 2) * DAY_S
    observations.forget_step_means()  # The history holds those too.
    for day_s in np.arange(start_s, now_s + DAY_S, DAY_S).tolist():
        for share in history.step_means(day_s, day_s + DAY_S):
            if share.device in site.devices:
                observations.add_share(share)
    for device in site.devices:
        if record := history.latest("telemetry", {"device": device}):
            values = {name: float(value) for name, value in record.fields.items()}
            observations.restore_latest(device, record.time_s, values)
    inbound = {t: shape for each in make_routines(site) for t, shape in each.inbound().items()}
    for letter in history.records("message", now_s - LETTER_DAYS * DAY_S):
        if shape := inbound.get(topic := letter.tags["topic"]):
            content = decode(shape, str(letter.fields["json"]).encode())
            observations.add_letter(topic, content, letter.time_s)
    # One message's points were stored together, in rising order.
    records = history.records("series", start_s)
    for (name, _), message in groupby(records, lambda item: (item.tags["series"], item.issued_s)):
        if name in site.series_quantities:
            rows = [(r.time_s, r.fields["duration_s"], r.fields["value"]) for r in message]
            starts_s, durations_s, values_told = np.array(sorted(rows), dtype=float).T
            observations.add_outside(
                name, Samples(starts_s, starts_s + durations_s, values_told), now_s
            )
