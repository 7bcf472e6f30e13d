"""The planner in a process of its own, which is killed if it misses its deadline."""

import multiprocessing
import os
import signal
import threading
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from controller.planning.plan import Plan
from controller.planning.problem import Problem
from controller.site.model import Site
from devices.errors import HubkeeperError

_START_S = 120.0
_EXIT_S = 2.0
_SOLVER_SHARE = 0.9


class PlannerProcess:
    """HiGHS can overrun its time limit, and hangs in a forked child; so it is spawned."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._closed = self._ready = False
        self._start()

    @property
    def pid(self) -> int | None:
        return self._process.pid

    def plan(self, problem: Problem, deadline_s: float | None = None) -> Plan:
        deadline_s = deadline_s or self._site.control.deadline_s
        if not self._process.is_alive():
            self._restart()
        try:
            if not self._ready:
                self._ready = bool(self._receive(_START_S))
            self._pipe.send((problem, _SOLVER_SHARE * deadline_s))
            answer = self._receive(deadline_s)
        except TimeoutError:
            self._restart()
            raise HubkeeperError(f"the solver gave no answer in {deadline_s:g} s") from None
        except (EOFError, OSError):
            self._restart()
            raise HubkeeperError("the solver's process died") from None
        if not isinstance(answer, Plan):
            raise HubkeeperError(answer)
        return answer

    def close(self) -> None:
        self._closed = True
        with suppress(OSError):
            self._pipe.send(None)
        self._process.join(_EXIT_S)
        self._process.kill()
        self._process.join()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process: BaseProcess = context.Process(
            target=_serve, args=(self._site, theirs), name="hubkeeper-solver"
        )
        self._process.start()
        theirs.close()
        self._ready = False

    def _restart(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()
        if not self._closed:
            self._start()

    def _receive(self, timeout_s: float) -> object:
        if not self._pipe.poll(timeout_s):
            raise TimeoutError
        return self._pipe.recv()


def _serve(site: Site, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides when to stop.
    threading.Thread(target=exit_with_parent, daemon=True).start()
    from controller.strategies import make_solver

    planner = make_solver(site)
    pipe.send(True)
    while request := pipe.recv():
        problem, deadline_s = request
        try:
            pipe.send(planner.plan(replace(problem, site=site), deadline_s))
        except HubkeeperError as error:
            pipe.send(str(error))


def exit_with_parent() -> None:
    """Run in a thread of a child process, so that a killed parent leaves nothing running."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
