"""How long the devices of `multi-energy` wait for a command when the solver's process freezes, with
a deadline of 10 s."""

import os
import signal
import time
from collections.abc import Iterator
from contextlib import closing

from benchmarks.base import Figure, example_site
from controller.control.step import ControlStep
from controller.estimation.observations import Observations
from controller.estimation.state import State
from controller.service.solver_process import PlannerProcess

_DEADLINE_S = 10.0


def figures() -> Iterator[Figure]:
    site, waits_s = example_site("multi-energy", {"control.deadline_s": _DEADLINE_S}), []
    with closing(PlannerProcess(site)) as solver:
        step = ControlStep(site, solver)
        for _ in range(3):
            solver.wait_until_ready()
            os.kill(solver.pid, signal.SIGSTOP)
            started = time.monotonic()
            solver.begin_step()
            decision = step(State(), Observations(site), site.timeline.parse("2026-06-01"))
            waits_s.append(time.monotonic() - started)
            assert decision.setpoints and decision.status != "optimal"
    yield Figure("from the start of the step to its commands", waits_s, "s", at_most=_DEADLINE_S)
