"""What the site has cost, beside what the rule of thumb would have."""

from typing import NamedTuple

from controller.estimation.record import Record
from controller.history.store import History, StorageError
from devices.instants import DAY_S, HOUR_S


class Savings(NamedTuple):
    cost: float
    rule_cost: float
    saving: float
    """Their difference, plus the worth of what the stores hold beyond the rule's."""
    hours: float


def savings_record(start_s: float, step: Savings) -> Record:
    return Record("savings", {}, start_s, step._asdict())


def last_day_savings(history: History, now_s: float, step_s: float) -> Savings | None:
    """Over the finished steps of the last 24 hours that were metered. None if none was."""
    end_s = now_s - step_s + 1
    try:
        records = history.records("savings", end_s - DAY_S - HOUR_S, end_s)
    except StorageError:
        return None
    # The newest step is added a little after its end, and the sum should not dip meanwhile.
    records = [each for each in records if each.time_s > records[-1].time_s - DAY_S]
    totals = [sum(float(each.fields[name]) for each in records) for name in Savings._fields]
    return Savings(*totals) if records else None
