"""The SQLite database: records, step means, and the values kept across restarts."""

import json
import sqlite3
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from controller.history.record import Record
from controller.history.schema import migrate, stored_version
from controller.observations import StepShare
from devices.errors import HubkeeperError

_COLUMNS = "measurement, tags, time_s, fields, issued_s"


class History:
    """Any thread may use it. Writes inside one `transaction` reach the disk together."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.RLock()
        try:
            self._connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            version = stored_version(self._connection, path)
            self._connection.execute("PRAGMA journal_mode = WAL")
            self._connection.execute("PRAGMA synchronous = FULL")
            migrate(self._connection, version)
        except sqlite3.Error as error:
            raise HubkeeperError(f"{path} cannot be opened as the history: {error}") from None

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._lock:
            if self._connection.in_transaction:
                yield
                return
            self._connection.execute("BEGIN IMMEDIATE")
            with self._connection:
                yield

    def add(self, records: Iterable[Record]) -> int:
        """Store those that are not there yet, and say how many that was."""
        rows = [
            (item.measurement, _text(item.tags), item.time_s, _text(item.fields), item.issued_s)
            for item in records
        ]
        with self.transaction():
            statement = f"INSERT OR IGNORE INTO records ({_COLUMNS}) VALUES (?, ?, ?, ?, ?)"
            return self._connection.executemany(statement, rows).rowcount

    def records(self, measurement: str, start_s: float = 0, end_s: float = 1e18) -> list[Record]:
        """Those from `start_s` to before `end_s`, in the order in which they were stored."""
        where = "measurement = ? AND time_s >= ? AND time_s < ? ORDER BY id"
        return [record for _, record in self._select(where, measurement, start_s, end_s)]

    def latest(self, measurement: str, tags: Mapping[str, str]) -> Record | None:
        where = "measurement = ? AND tags = ? ORDER BY time_s DESC, issued_s DESC LIMIT 1"
        return next((record for _, record in self._select(where, measurement, _text(tags))), None)

    def after(self, record_id: int, limit: int) -> list[tuple[int, Record]]:
        """The next records with their ids, which rise in the order of storing."""
        return self._select("id > ? ORDER BY id LIMIT ?", record_id, limit)

    def add_shares(self, shares: Iterable[StepShare]) -> None:
        rows = [(s.start_s, s.device, s.reading, s.value * s.seconds, s.seconds) for s in shares]
        with self.transaction():
            self._connection.executemany(
                "INSERT INTO step_means VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE "
                "SET total = total + excluded.total, seconds = seconds + excluded.seconds",
                rows,
            )

    def step_means(self, start_s: float, end_s: float) -> list[StepShare]:
        """Each reading's mean in each step, with the seconds of readings that it rests on."""
        rows = self._query(
            "SELECT device, reading, start_s, total / seconds, seconds FROM step_means "
            "WHERE start_s >= ? AND start_s < ? AND seconds > 0",
            start_s,
            end_s,
        )
        return [StepShare(*row) for row in rows]

    def keep(self, key: str, value: str) -> None:
        with self.transaction():
            self._connection.execute("INSERT OR REPLACE INTO kept VALUES (?, ?)", (key, value))

    def kept(self, key: str) -> str | None:
        rows = self._query("SELECT value FROM kept WHERE key = ?", key)
        return rows[0][0] if rows else None

    def _select(self, where: str, *values: object) -> list[tuple[int, Record]]:
        rows = self._query(f"SELECT id, {_COLUMNS} FROM records WHERE {where}", *values)
        return [
            (record_id, Record(measurement, json.loads(tags), time_s, json.loads(fields), issued_s))
            for record_id, measurement, tags, time_s, fields, issued_s in rows
        ]

    def _query(self, statement: str, *values: object) -> list[Any]:
        with self._lock:
            return self._connection.execute(statement, values).fetchall()


def _text(mapping: Mapping[str, object]) -> str:
    return json.dumps(mapping, sort_keys=True, separators=(",", ":"))
