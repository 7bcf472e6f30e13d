"""The tables of the SQLite database, and the way from any older version to this one."""

import sqlite3
from pathlib import Path

from devices.errors import InputError

OUTBOX_KEY = "influx_exported_id"
"""Where `kept` holds the id of the last record that has reached InfluxDB."""

# A released script is never changed; a change is a further script. `user_version` counts them.
MIGRATIONS = (
    """
    CREATE TABLE records (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        measurement TEXT NOT NULL,
        tags TEXT NOT NULL,
        time_s REAL NOT NULL,
        issued_s REAL NOT NULL,
        fields TEXT NOT NULL,
        UNIQUE (measurement, tags, time_s, issued_s)
    );
    CREATE INDEX records_by_time ON records (measurement, time_s);
    CREATE TABLE step_means (
        start_s REAL NOT NULL,
        device TEXT NOT NULL,
        reading TEXT NOT NULL,
        total REAL NOT NULL,
        seconds REAL NOT NULL,
        PRIMARY KEY (start_s, device, reading)
    ) WITHOUT ROWID;
    CREATE TABLE kept (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    """,
)


def stored_version(connection: sqlite3.Connection, path: Path) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > len(MIGRATIONS):
        raise InputError(
            f"{path} was written by a newer Hubkeeper (version {version}; this one reads up to "
            f"{len(MIGRATIONS)}). It has not been touched: upgrade, or set history.file"
        )
    return version


def migrate(connection: sqlite3.Connection, version: int) -> None:
    for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
        connection.executescript(f"BEGIN; {script} PRAGMA user_version = {number}; COMMIT;")
