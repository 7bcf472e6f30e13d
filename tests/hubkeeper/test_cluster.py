"""Parallel work on local processes, and on a real Dask scheduler with two workers."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client

from controller.site.control import SolvingSettings
from controller.solver.workers import run_each
from hubkeeper.demonstration import free_port
from hubkeeper.examples import write_example
from tests.support.commands import hubkeeper

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    port, folder = free_port(), tmp_path_factory.mktemp("dask")
    address, local = f"tcp://127.0.0.1:{port}", ("--host", "127.0.0.1", "--no-dashboard")
    local += ("--dashboard-address", "127.0.0.1:0")
    worker = ("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", folder)
    with ExitStack() as stack:
        for arguments in (("scheduler", "--port", port), worker, worker):
            command = [sys.executable, "-m", "dask", *map(str, arguments), *local]
            environment = os.environ | {"PYTHONPATH": str(ROOT)}
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, env=environment))
            stack.callback(process.kill)
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address


def without_seconds(node):
    if isinstance(node, dict):
        return {key: without_seconds(each) for key, each in node.items() if key != "seconds"}
    return [without_seconds(each) for each in node] if isinstance(node, list) else node


HEDGING = ("--set", "solving={method: progressive_hedging, hedging_rounds: 2}")
JOBS = {
    "sweep": ("sweep", "neighbourhood", "--at", "2026-06-01", "--vary", "horizon.hours=6,12,18"),
    "periods": (
        "sweep",
        "neighbourhood",
        "--backtest",
        "--vary",
        "from+to=[2026-01-05,2026-01-06],[2026-07-06,2026-07-07]",
    ),
    "shapley": (
        "plan",
        "shared-storage",
        "--at",
        "2026-06-01",
        "--rule",
        "shapley",
        "--set",
        "horizon.hours=3",
    ),
    "hedging": ("plan", "market", "--series", "history.csv", "--at", "2026-01-04T18:00", *HEDGING),
}


@pytest.mark.slow
@pytest.mark.parametrize("job", JOBS)
def test_the_results_equal_the_serial_ones(job, scheduler, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command, example, *flags = JOBS[job]
    arguments = (command, write_example(example, tmp_path), *flags, "--json")
    serial = without_seconds(hubkeeper(*arguments).json)
    assert without_seconds(hubkeeper(*arguments, "--scheduler", scheduler).json) == serial
    assert without_seconds(hubkeeper(*arguments, "--workers", 2).json) == serial


@pytest.mark.slow
def test_no_result_is_lost_with_a_worker(scheduler, tmp_path):
    """It comes last, since it leaves the cluster with one worker."""
    for name, settings in (("local", {"workers": 2}), ("dask", {"scheduler": scheduler})):
        items = [(number, tmp_path / name) for number in range(6)]
        results = run_each(square_or_die, items, SolvingSettings(**settings).pool)
        assert (tmp_path / name).exists()
        assert results == [0, 1, 4, 9, 16, 25]


def square_or_die(item):
    number, marker = item
    time.sleep(0.1)
    if number == 3 and not marker.exists():
        marker.touch()
        os._exit(1)
    return number**2


def test_a_scheduler_that_is_not_there_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("controller.solver.workers._CONNECT_S", 1)
    site, address = write_example("neighbourhood", tmp_path), f"tcp://127.0.0.1:{free_port()}"
    result = hubkeeper("sweep", site, "--vary", "horizon.hours=2,3", "--scheduler", address)
    assert (result.code, result.err.strip()) == (1, f"no Dask scheduler answers at {address}")
