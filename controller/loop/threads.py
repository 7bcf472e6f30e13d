"""The service's further threads: the one that plans, and one for each sidecar."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial

from controller.loop.alarms import AlarmBoard
from controller.loop.clock import ServiceClock
from controller.loop.containment import cause_of
from controller.sidecars.base import Sidecar
from devices.messages import Alarm

_log = logging.getLogger(__name__)
_SIDECAR_PAUSE_S = 10.0


class Threads:
    """`cleanup` joins them, the last one first."""

    def __init__(self, cleanup: ExitStack, stop: threading.Event) -> None:
        self.failure: Exception | None = None
        self._cleanup = cleanup
        self._stop = stop

    def start(self, work: Callable[[], None]) -> None:
        thread = threading.Thread(target=self._guard, args=(work,))
        thread.start()
        self._cleanup.callback(thread.join)

    def start_sidecars(
        self, sidecars: Sequence[Sidecar], alarms: AlarmBoard, clock: ServiceClock
    ) -> None:
        """They end after the threads that are started later, and so see their last work."""
        done = threading.Event()
        for sidecar in sidecars:
            self.start(partial(_keep_running, sidecar, done, alarms, clock))
        self._cleanup.callback(done.set)

    def _guard(self, work: Callable[[], None]) -> None:
        """A service with a dead thread would look alive and do nothing, so it ends instead."""
        try:
            work()
        except Exception as error:
            _log.exception("A thread of the service failed")
            self.failure = error
            self._stop.set()


def _keep_running(
    sidecar: Sidecar, done: threading.Event, alarms: AlarmBoard, clock: ServiceClock
) -> None:
    name = type(sidecar).__module__.rpartition(".")[2]
    while True:
        try:
            return sidecar.run(done)
        except Exception as error:
            text = f"The {name} thread was started again, because {cause_of(error)}."
            alarm = Alarm(code="failed", subject=name, message=text, since=clock.stamp_s())
            alarms.state(f"{name} thread", [alarm])
        if done.wait(_SIDECAR_PAUSE_S):
            return None
