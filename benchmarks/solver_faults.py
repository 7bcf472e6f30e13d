"""Faults of the service's solver process, one for each fallback."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil

DEADLINE_S = 12.0
"""For `control.deadline_s`. It leaves a new solver the time to start."""

# Past the solver's own time limit, and short of the moment at which it is killed.
_OVERRUN_S = 0.92 * 0.75 * DEADLINE_S
Fault = Callable[[psutil.Process, threading.Event], None]


def dies(solver: psutil.Process, over: threading.Event) -> None:
    """In the middle of a plan, which calls for a simpler one."""
    _await_work(solver, over)
    solver.kill()


def is_slow(after_s: float, solver: psutil.Process, over: threading.Event) -> None:
    """It runs out of time after so much work, and may by then have a solution in hand."""
    _await_work(solver, over, after_s)
    solver.suspend()
    over.wait(_OVERRUN_S)
    solver.resume()


def _await_work(solver: psutil.Process, over: threading.Event, work_s: float = 0.015) -> None:
    idle_s = solver.cpu_times().user
    while solver.cpu_times().user - idle_s < work_s and not over.wait(0.001):
        pass


@contextmanager
def striking(service: psutil.Process, fault: Fault | None) -> Iterator[None]:
    """With None no solver lives, which leaves the last plan and then the rules."""
    over = threading.Event()

    def strike() -> None:
        while not over.is_set():
            for solver in _solvers(service):
                with suppress(psutil.NoSuchProcess):
                    fault(solver, over) if fault else solver.kill()
                if fault:
                    return
            time.sleep(0.02)

    thread = threading.Thread(target=strike)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def _solvers(service: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return [each for each in service.children() if "spawn_main" in " ".join(each.cmdline())]
    return []
