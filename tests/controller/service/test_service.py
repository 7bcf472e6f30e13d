"""When the service plans, and what it commands."""

import psutil
import pytest

from tests.support.live import SERIES, alarm, iso, report, small_site, step, stored
from tests.support.sites import HOUR_S, MONDAY_S
from tests.support.wire import Tap, serving


@pytest.fixture(autouse=True)
def _no_pause_between_early_plans(monkeypatch):
    monkeypatch.setattr("controller.service.scheduler._LEAST_PAUSE_S", 0.1)
    monkeypatch.setattr("controller.service.scheduler._GATHERING_S", 0.1)


def prices(*values):
    edges_s = [MONDAY_S + hour * HOUR_S for hour in range(len(values) + 1)]
    rows = zip(edges_s, edges_s[1:], values, strict=False)
    return {"values": [{"from": start, "until": end, "value": value} for start, end, value in rows]}


def first_power_kw(tap, plan):
    setpoint = tap.wait("devices/battery/setpoint", lambda each: each["id"] == plan["id"])
    return setpoint["schedule"][0]["power_kw"]


def test_new_prices_and_a_dropout_each_bring_a_plan_early(tmp_path, mosquitto):
    with Tap(mosquitto.url) as tap, serving(small_site(tmp_path), mosquitto.url) as service:
        tap.send("series/price", prices(0.1, 0.5, 0.5, 0.5, 0.5, 0.5))  # Before the time is known.
        assert first_power_kw(tap, step(tap, 0)) == -20

        tap.send("series/price", prices(0.9, 0.1, 0.1, 0.1, 0.1, 0.1))
        tap.send("clock", {"time": MONDAY_S + 60})
        plan = tap.wait("plan", lambda plan: plan["reason"] == "new values of price")
        assert plan["issued"] == iso(MONDAY_S + 60)
        assert first_power_kw(tap, plan) > 0

        tap.send("series/price", prices(0.9, 0.1, 0.1, 0.1, 0.1, 0.1))  # No news.
        tap.send("clock", {"time": MONDAY_S + 120})
        tap.send("devices/battery/status", {"status": "offline"})
        plan = tap.wait("plan", lambda plan: plan["reason"] == "battery dropped out")
        assert first_power_kw(tap, plan) == 0
        assert "offline" in alarm(tap, "dropped_out", "battery")["message"]

        tap.send("clock", {"time": MONDAY_S + 180})
        tap.send("devices/battery/status", {"status": "online"})
        plan = tap.wait("plan", lambda plan: plan["reason"] == "battery is back")
        assert first_power_kw(tap, plan) > 0

        report(tap, MONDAY_S + 240, grid={"power_kw": 0, "connected": 0})
        tap.send("clock", {"time": MONDAY_S + 240})
        tap.wait("plan", lambda plan: plan["reason"] == "grid has an outage")
        assert "is down" in alarm(tap, "outage", "grid")["message"]
        assert service.plans == 5


def test_in_shadow_it_plans_and_logs_but_commands_nothing(tmp_path, mosquitto):
    site = small_site(tmp_path, control={"mode": "shadow"})
    with Tap(mosquitto.url) as tap, serving(site, mosquitto.url):
        step(tap, 0)
        plan = step(tap, 1)
    assert (plan["shadow"], plan["commanded"], plan["status"]) == (True, [], "optimal")
    assert not [topic for topic in tap.seen if topic.endswith("setpoint")]
    assert [each.fields["shadow"] for each in stored(tmp_path, "setpoint")] == [1, 1]


def test_scenarios_in_a_series_file_reach_the_live_plan(tmp_path, mosquitto):
    rows = [f"2026-06-01T0{hour}:00Z,{kw},{kw}" for kw in (5, 15) for hour in range(6)]
    (tmp_path / "demand.csv").write_text("\n".join(["time,scenario,demand", *rows]))
    series = SERIES | {"demand": {"typical": 10, "file": "demand.csv"}}
    site = small_site(tmp_path, series=series, uncertainty={"source": "given"})
    with Tap(mosquitto.url) as tap, serving(site, mosquitto.url) as service:
        step(tap, 0)
        assert service.decision.plan.outcomes["house"]["power_kw"].tolist() == [[5] * 6, [15] * 6]


def test_members_hear_their_prices(tmp_path, mosquitto):
    community = {"members": {"ann": {"devices": ["house"]}, "bob": {"devices": ["battery"]}}}
    site = small_site(tmp_path, strategy="cooperative", community=community)
    with Tap(mosquitto.url) as tap, serving(site, mosquitto.url):
        step(tap, 0)
        heard = [tap.wait(f"prices/{member}", bool) for member in ("ann", "bob")]
    # The community imports in the first hour, so a further kWh costs the import price.
    assert [each["prices"]["electricity"][0]["price"] for each in heard] == pytest.approx([0.1] * 2)


def test_the_solvers_process_can_hedge_on_workers_of_its_own(tmp_path, mosquitto):
    table = [{"probability": 0.5, "errors": {"demand": error}} for error in (-0.2, 0.2)]
    uncertainty = {"source": "table", "inputs": {"demand": {"series": "demand"}}, "table": table}
    solving = {"method": "progressive_hedging", "workers": 2}
    site = small_site(tmp_path, uncertainty=uncertainty, solving=solving)
    with Tap(mosquitto.url) as tap, serving(site, mosquitto.url) as service:
        assert step(tap, 0)["status"] in ("optimal", "feasible")
        assert len(service.decision.plan.probabilities) == 2
        assert psutil.Process(service.planning.solver.pid).children()
