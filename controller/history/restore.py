"""Brings back what the controller knew, from its history."""

import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import groupby

import numpy as np

from controller.history.store import History
from controller.loop.state import State
from controller.observations import HISTORY_DAYS, LETTER_DAYS, Observations
from controller.routines import make_routines
from controller.series.samples import Samples
from controller.site.model import Site
from devices.instants import CLOCK_TOLERANCE_S, DAY_S
from devices.messages import Message

_log = logging.getLogger(__name__)
_STATE_KEY = "state"
_RETAINED_KEY = "retained"


def memory_of(state: State, retained: Mapping[str, Message]) -> dict[str, str]:
    """What the history must keep for a restart."""
    payloads = {topic: message.encode().decode() for topic, message in retained.items()}
    return {_STATE_KEY: state.model_dump_json(), _RETAINED_KEY: json.dumps(payloads)}


def restore_state(history: History) -> State:
    try:
        return State.model_validate_json(history.kept(_STATE_KEY) or "{}")
    except ValueError:
        _log.warning("The state in %s is damaged; it is rebuilt from readings", history.path)
        return State()


def restore_retained(history: History, site: Site) -> dict[str, Message]:
    """The routines' last message on each topic that the site still has."""
    shapes = {t: shape for each in make_routines(site) for t, shape in each.outbound().items()}
    retained = {}
    with suppress(ValueError):
        for topic, payload in json.loads(history.kept(_RETAINED_KEY) or "{}").items():
            if topic in shapes:
                retained[topic] = shapes[topic].model_validate_json(payload)
    return retained


def restore_observations(history: History, observations: Observations, now_s: float) -> None:
    """Devices and series that the site no longer has are passed over."""
    site, start_s = observations.site, now_s - (HISTORY_DAYS + 2) * DAY_S
    observations.forget_step_means()  # The history holds those too.
    for day_s in np.arange(start_s, now_s + DAY_S, DAY_S).tolist():
        for share in history.step_means(day_s, day_s + DAY_S):
            if share.device in site.devices:
                observations.add_share(share)
    for device in site.devices:
        if record := history.latest("telemetry", {"device": device}, now_s + CLOCK_TOLERANCE_S):
            values = {name: float(value) for name, value in record.fields.items()}
            observations.restore_latest(device, record.time_s, values)
    inbound = {t: shape for each in make_routines(site) for t, shape in each.inbound().items()}
    for letter in history.records("message", now_s - LETTER_DAYS * DAY_S):
        if shape := inbound.get(topic := letter.tags["topic"]):
            with suppress(ValueError, KeyError):
                content = shape.model_validate_json(str(letter.fields["json"]))
                observations.add_letter(topic, content, letter.time_s)
    for name, samples in series_messages(history, start_s):
        if name in site.series_quantities:
            observations.add_outside(name, samples, now_s)


def series_messages(
    history: History, start_s: float, end_s: float = 1e18
) -> Iterator[tuple[str, Samples]]:
    """What was told of series, in the order of telling. One message's points lie together."""
    records = history.records("series", start_s, end_s)
    for (name, _), message in groupby(records, lambda item: (item.tags["series"], item.issued_s)):
        rows = [(r.time_s, r.fields["duration_s"], r.fields["value"]) for r in message]
        starts_s, durations_s, values = np.array(sorted(rows), dtype=float).T
        yield name, Samples(starts_s, starts_s + durations_s, values)
