"""A station's telemetry that the controller has not yet confirmed."""

import logging
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path

from devices.errors import InputError
from devices.messages import Telemetry, decode

_log = logging.getLogger(__name__)
_MOST_MESSAGES = 50_000
_TABLE = "CREATE TABLE IF NOT EXISTS telemetry (time_s REAL PRIMARY KEY, payload BLOB NOT NULL)"


class Backlog:
    """In the order of adding. With a `file`, what `save` finds in it outlasts a restart."""

    def __init__(self, file: Path | None = None) -> None:
        self._file = file
        self._messages: dict[float, Telemetry] = {}
        self._saved: set[float] = set()
        self._has_trouble = False
        if file and file.exists():
            with self._tolerating_disk(), closing(self._connect(file)) as database:
                for time_s, payload in database.execute("SELECT * FROM telemetry ORDER BY rowid"):
                    self._saved.add(time_s)
                    with suppress(InputError):
                        self._messages[time_s] = decode(Telemetry, payload)

    def __len__(self) -> int:
        return len(self._messages)

    @property
    def first_s(self) -> float | None:
        return next(iter(self._messages), None)

    def add(self, telemetry: Telemetry) -> None:
        self._messages[telemetry.time] = telemetry
        if len(self._messages) > _MOST_MESSAGES:
            del self._messages[next(iter(self._messages))]

    def first(self, count: int, until_s: float) -> list[Telemetry]:
        return list(islice((m for m in self._messages.values() if m.time <= until_s), count))

    def remove(self, times_s: Iterable[float]) -> None:
        for time_s in times_s:
            self._messages.pop(time_s, None)

    def remove_after(self, time_s: float) -> None:
        self.remove([each for each in self._messages if each > time_s])

    def save(self) -> None:
        """While all is confirmed in time it writes nothing, which spares a memory card."""
        if self._file is None or self._messages.keys() == self._saved:
            return
        gone = [(time_s,) for time_s in self._saved - self._messages.keys()]
        new = [(t, each.encode()) for t, each in self._messages.items() if t not in self._saved]
        with self._tolerating_disk(), closing(self._connect(self._file)) as database:
            with database:
                database.executemany("DELETE FROM telemetry WHERE time_s = ?", gone)
                database.executemany("INSERT OR REPLACE INTO telemetry VALUES (?, ?)", new)
            self._saved, self._has_trouble = set(self._messages), False

    def _connect(self, file: Path) -> sqlite3.Connection:
        file.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(file, timeout=0.1)
        try:
            database.execute(_TABLE)
        except sqlite3.Error:
            database.close()
            raise
        return database

    @contextmanager
    def _tolerating_disk(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            if not self._has_trouble:
                _log.warning("Readings wait in memory, as %s is unusable: %s", self._file, error)
            self._has_trouble = True
