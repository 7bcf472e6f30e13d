"""`plan --model`, `backtest --steps`, and the check of a single plan."""

import csv
from dataclasses import replace

import highspy
import pytest
from pytest import approx

from controller.strategies.dispatch import Planner
from hubkeeper.examples import write_example
from tests.support.commands import hubkeeper
from tests.support.sites import write_site

AT = "--at", "2026-06-01"
BATTERY = {"kind": "storage", "capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5}
BATTERY |= {"charge_efficiency": 1, "discharge_efficiency": 1, "initial_kwh": 0, "end_price": 0}
DEVICES = {
    "grid": {"kind": "grid", "import_price": {"00:00": 0.1, "02:00": 0.5}},
    "house": {"kind": "load", "power_kw": 5},
    "battery": BATTERY,
}
SECTIONS = {"horizon": {"hours": 4}, "simulation": {"ideal": True}}


def solved(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    names = highs.getLp().col_names_
    return highs.getObjectiveValue(), dict(zip(names, highs.getSolution().col_value, strict=True))


def test_the_model_has_readable_names_and_the_plans_cost(tmp_path):
    site, path = write_site(tmp_path, DEVICES, **SECTIONS), tmp_path / "plan.lp"
    result = hubkeeper("plan", site, *AT, "--model", path, "--json").json
    objective, values = solved(path)
    assert objective == approx(result["model_objective"]) == approx(2.0, abs=0.005)
    assert [values[f"battery.level_kwh({t})"] for t in range(4)] == approx([5, 10, 5, 0])
    assert result["warnings"] == []
    assert "electricity_balance.balance(3):" in path.read_text()


@pytest.mark.parametrize("names", [("a-b", "a_b"), ("1st", "Äö"), ("infeed", "nan"), ("e1", "end")])
def test_any_id_gives_a_model_that_can_be_read(tmp_path, names):
    devices = DEVICES | dict.fromkeys(names, BATTERY | {"capacity_kwh": 1})
    site, path = write_site(tmp_path, devices, **SECTIONS), tmp_path / "plan.lp"
    result = hubkeeper("plan", site, *AT, "--model", path, "--json").json
    objective, values = solved(path)
    assert objective == approx(result["model_objective"], abs=1e-6)
    assert sum(".level_kwh(" in name for name in values) == 3 * 4


def test_a_price_that_would_pay_for_burning_energy_does_not_in_the_model(tmp_path):
    grid = {"kind": "grid", "import_price": -1, "export_limit_kw": 0}
    lossy = BATTERY | {"charge_efficiency": 0.5, "initial_kwh": 10}
    site = write_site(tmp_path, DEVICES | {"grid": grid, "battery": lossy}, horizon={"hours": 1})
    assert hubkeeper("plan", site, *AT, "--model", tmp_path / "plan.lp").code == 0
    assert solved(tmp_path / "plan.lp")[0] == approx(-5, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "example", ["multi-energy", "market", "community", "shared-storage", "transactive", "buildings"]
)
def test_highs_reaches_the_objective_of_each_strategys_model(tmp_path, example):
    site, path = write_example(example, tmp_path), tmp_path / "plan.lp"
    result = hubkeeper("plan", site, *AT, "--model", path, "--json").json
    assert solved(path)[0] == approx(result["model_objective"], rel=2e-4)
    if example == "multi-energy":  # Its program also holds the cost of a tail, unless it has none.
        ending = "--set", "devices.battery.end_price=0.1"
        result = hubkeeper("plan", site, *AT, *ending, "--model", path, "--json").json
    cost = -result["objective"] if "profit" in result else result["objective"]
    assert result["model_objective"] == approx(cost, rel=0.01)


def test_the_steps_are_the_plants_true_powers(tmp_path):
    site, path = write_site(tmp_path, DEVICES, **SECTIONS), tmp_path / "steps.csv"
    period = "--from", "2026-06-01", "--to", "2026-06-01T04:00"
    for _ in range(2):  # Its own file may be replaced.
        result = hubkeeper("backtest", site, *period, "--steps", path, "--json").json
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert list(rows[0]) == ["time", "grid.power_kw", "house.power_kw", "battery.power_kw"]
    assert [row["time"][:16] for row in rows] == [f"2026-06-01T0{hour}:00" for hour in range(4)]
    assert [float(row["battery.power_kw"]) for row in rows] == approx([-5, -5, 5, 5])
    assert [float(row["grid.power_kw"]) for row in rows] == approx([10, 10, 0, 0])
    assert result["cost"]["controller"] == approx(2)


@pytest.mark.parametrize(("command", "flag"), [("plan", "--model"), ("backtest", "--steps")])
@pytest.mark.parametrize("victim", ["site.yaml", "series.csv"])
def test_no_other_file_is_overwritten(tmp_path, command, flag, victim):
    site = write_site(tmp_path, DEVICES, **SECTIONS)
    (tmp_path / "series.csv").write_text("time,load_kw\n2026-06-01T00:00Z,1\n")
    before = (tmp_path / victim).read_text()
    result = hubkeeper(command, site, flag, tmp_path / victim)
    assert (result.code, (tmp_path / victim).read_text()) == (2, before)
    assert "would overwrite" in result.err


def test_a_name_that_would_mislead_or_lose_a_file_is_refused(tmp_path):
    site, both = write_site(tmp_path, DEVICES, **SECTIONS), tmp_path / "both.html"
    assert "end the name with .lp" in hubkeeper("plan", site, "--model", tmp_path / "a.mps").err
    assert "same file" in hubkeeper("backtest", site, "--steps", both, "--report", both).err


def test_a_plan_that_fails_its_check_is_not_printed(tmp_path, monkeypatch):
    def wrong(planner, problem, deadline_s=None, right=Planner.plan):
        plan = right(planner, problem)
        grid = {"power_kw": plan.outcomes["grid"]["power_kw"] + 1}
        return replace(plan, outcomes=plan.outcomes | {"grid": grid})

    monkeypatch.setattr(Planner, "plan", wrong)
    result = hubkeeper("plan", write_site(tmp_path, DEVICES, **SECTIONS), *AT, "--json")
    assert (result.code, result.out) == (1, "")
    assert "failed its check: more electricity is supplied than used" in result.err
