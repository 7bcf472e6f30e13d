"""The service's further threads: the one that plans, and one for each background task."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import ClassVar, Protocol

from controller.control.error_isolation import cause_of
from controller.service.alarm_board import AlarmBoard
from controller.service.clock import ServiceClock
from devices.messages import Alarm

_log = logging.getLogger(__name__)
_TASK_PAUSE_S = 10.0


class Task(Protocol):
    name: ClassVar[str]

    def applies(self) -> bool: ...

    def prepare(self) -> None:
        """Claim what it needs. An `InputError` here keeps the service from starting."""

    def run(self, stop: threading.Event) -> None:
        """Work until `stop` is set. After an error it is called again, with an alarm."""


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

    def start_tasks(self, tasks: Sequence[Task], alarms: AlarmBoard, clock: ServiceClock) -> None:
        """They end after the threads that are started later, and so see their last work."""
        done = threading.Event()
        for task in tasks:
            self.start(partial(_keep_running, task, done, alarms, clock))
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
    task: Task, done: threading.Event, alarms: AlarmBoard, clock: ServiceClock
) -> None:
    while True:
        try:
            return task.run(done)
        except Exception as error:
            text = f"The {task.name} thread was started again, because {cause_of(error)}."
            alarm = Alarm(code="failed", subject=task.name, message=text, since=clock.stamp_s())
            alarms.state(f"{task.name} thread", [alarm])
        if done.wait(_TASK_PAUSE_S):
            return None
