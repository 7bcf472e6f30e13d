"""Prunes the history in each hour of the service's time."""

import threading
from contextlib import suppress

from controller.history.retention import prune
from controller.history.store import StorageError
from controller.service.tasks.base import BackgroundTask
from devices.instants import HOUR_S

_LOOK_S = 0.1
_PAUSE_S = 0.02


class RetentionTask(BackgroundTask):
    name = "retention"

    def run(self, stop: threading.Event) -> None:
        pruned_hour = None
        while not stop.wait(_LOOK_S):
            now_s = self.service.clock.now_s()
            if now_s is None or now_s // HOUR_S == pruned_hour:
                continue
            pruned_hour = now_s // HOUR_S
            with suppress(StorageError):  # The recorder raises that alarm.
                for _ in prune(self.service.history, self.site.history, now_s):
                    if stop.wait(_PAUSE_S):
                        return
