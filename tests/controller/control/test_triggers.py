"""The backtest plans anew for the same reasons as the service."""

from tests.support.loops import Run
from tests.support.sites import MONDAY_S, make_site

ENGINE = {"kind": "generator", "capacity_kw": 20, "electric_efficiency": 0.4, "fuel_price": 0.04}
DEVICES = {
    "grid": {"kind": "grid", "import_price": 0.5},
    "house": {"kind": "load", "power_kw": 20},
    "engine": ENGINE,
}


def test_a_backtest_plans_anew_within_the_step_in_which_a_device_strays(tmp_path):
    (tmp_path / "faults.yaml").write_text("- {fault: trip, device: engine, after_hours: 0.4}")
    simulation = {"faults_file": "faults.yaml"}
    run = Run(make_site(DEVICES, tmp_path, horizon={"hours": 3}, simulation=simulation)).hours(1)
    (decision,) = run.decisions
    assert 24 * 60 < decision.situation.now_s - MONDAY_S <= 35 * 60
    assert list(decision.state.suspended) == ["engine"]


def test_a_healthy_plant_is_planned_once_a_step():
    run = Run(make_site(DEVICES, horizon={"hours": 3})).hours(2)
    assert [each.situation.now_s - MONDAY_S for each in run.decisions] == [0, 3600]
