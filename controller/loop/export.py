"""Keeps the InfluxDB outbox empty, from a thread of its own."""

import threading
from collections.abc import Callable

from controller.history.influx import InfluxExporter
from devices.errors import HubkeeperError

_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 30.0


def keep_exporting(
    exporter: InfluxExporter, stop: threading.Event, report: Callable[[str | None], None]
) -> None:
    """`report` is told what is wrong, or None. After `stop`, one last batch is sent."""
    pause_s, stopping = _PAUSE_S, False
    while not stopping:
        stopping = stop.wait(pause_s)
        try:
            while exporter.export_batch() and not stop.is_set():
                pass
        except HubkeeperError as error:
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
            report(f"{error}. The history waits in SQLite, and will be sent.")
        else:
            pause_s = _PAUSE_S
            report(None)
    exporter.close()
