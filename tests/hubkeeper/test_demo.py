import subprocess
import sys

import pytest

from hubkeeper import load_site
from hubkeeper.demonstration import morning_s
from hubkeeper.examples import write_example
from tests.support.commands import finish, running


@pytest.mark.slow
def test_two_days_run_through_the_embedded_broker(tmp_path):
    with running("demo", "--hours", 48, "--no-browser", "--json", cwd=tmp_path) as demo:
        result = finish(demo)
    assert result["plans"] >= 48
    assert result["setpoints_acknowledged"] >= 48
    assert result["violations"] == 0
    assert not list(tmp_path.iterdir())


def test_the_market_demo_starts_before_its_gate_closes(tmp_path):
    site = load_site(write_example("market", tmp_path))
    evening_s, gate_s = (site.timeline.parse(f"2026-06-01T{time}") for time in ("20:00", "12:00"))
    assert site.devices["market"].gate_closure == "12:00"
    assert gate_s - 12 * 3600 <= morning_s(site, evening_s) <= gate_s - 2 * 3600


@pytest.mark.slow
def test_the_plants_process_loads_no_pyomo_whose_semaphore_a_kill_would_leak():
    script = "import sys, hubkeeper.cli, hubkeeper.demo_plant; sys.exit('pyomo' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
