"""The alarms that are open."""

import logging
import threading
from collections.abc import Callable, Iterable

from devices.messages import Alarm

_log = logging.getLogger(__name__)
Change = tuple[Alarm, bool]
"""An alarm, and whether it opened or closed."""


class AlarmBoard:
    """Each source states all its alarms anew; those it no longer names close by themselves."""

    def __init__(self, on_change: Callable[[list[Change], list[Alarm]], None]) -> None:
        self._on_change = on_change
        self._lock = threading.RLock()
        self._by_source: dict[str, dict[tuple[str, str], Alarm]] = {}

    @property
    def open(self) -> list[Alarm]:
        with self._lock:
            return [alarm for alarms in self._by_source.values() for alarm in alarms.values()]

    def state(self, source: str, alarms: Iterable[Alarm] = ()) -> None:
        with self._lock:
            before = self._by_source.pop(source, {})
            after = {}
            for alarm in alarms:
                key = alarm.code, alarm.subject
                after[key] = alarm.model_copy(update={"since": before.get(key, alarm).since})
            if after:
                self._by_source[source] = after
            if after == before:
                return
            changes = [(alarm, True) for key, alarm in after.items() if key not in before]
            changes += [(alarm, False) for key, alarm in before.items() if key not in after]
            for alarm, opened in changes:
                level, prefix = (logging.WARNING, "") if opened else (logging.INFO, "Over: ")
                _log.log(level, "%s%s", prefix, alarm.message)
            self._on_change(changes, self.open)
