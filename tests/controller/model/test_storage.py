import numpy as np
import pytest
from pytest import approx

from controller.model.assets import make_assets
from controller.strategies.planners import make_solver
from tests.support.sites import make_problem, solve

GRID = {"kind": "grid", "import_price": "price"}
LOAD = {"kind": "load", "power_kw": "load_kw"}
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}


def home(grid=(), **battery):
    size = {"kind": "storage", "capacity_kwh": 10, "charge_kw": 10, "discharge_kw": 10}
    return {"grid": GRID | dict(grid), "load": LOAD, "battery": size | battery}


def battery_of(plan):
    return plan.schedule["battery"]


def commands(devices, series, **options):
    problem = make_problem(devices, series, **options)
    plan = make_solver(problem.site).plan(problem)
    return make_assets(problem.site)["battery"].commands(plan, problem, len(problem.horizon))


def test_it_buys_cheap_energy_with_both_losses():
    devices = home(initial_kwh=0, end_kwh=0, charge_efficiency=0.9, discharge_efficiency=0.8)
    plan = solve(devices, {"price": [1, 5], "load_kw": [0, 3.6]})
    assert battery_of(plan)["power_kw"] == approx([-5, 3.6])
    assert battery_of(plan)["level_kwh"] == approx([4.5, 0])
    assert plan.objective == approx(5)


@pytest.mark.parametrize(("wear_price", "cycled_kw"), [(0.4, 4), (0.6, 0)])
def test_it_cycles_only_where_the_spread_beats_the_wear(wear_price, cycled_kw):
    devices = home(initial_kwh=0, end_kwh=0, wear_price=wear_price, **LOSSLESS)
    plan = solve(devices, {"price": [1, 2], "load_kw": [0, 4]})
    assert battery_of(plan)["power_kw"] == approx([-cycled_kw, cycled_kw])


def test_its_level_decays():
    devices = home(initial_kwh=8, decay_per_hour=0.5, end_price=0)
    plan = solve(devices, {"price": [1, 1, 1], "load_kw": [0, 0, 0]})
    assert battery_of(plan)["level_kwh"] == approx([4, 2, 1])


def test_a_full_battery_is_not_emptied_because_the_horizon_ends():
    devices = home({"export_price": 0.08}, initial_kwh=10)
    plan = solve(devices, {"price": [0.3] * 10, "load_kw": [0] * 10})
    assert battery_of(plan)["level_kwh"] == approx([10] * 10)


def test_at_a_negative_price_it_does_not_burn_energy_and_the_pv_is_curtailed():
    devices = home({"export_price": -0.2}, initial_kwh=10)
    devices["pv"] = {"kind": "pv", "capacity_kw": 10, "available_kw": 10, "curtailable": True}
    plan = solve(devices, {"price": [0.3] * 4, "load_kw": [0] * 4})
    assert plan.schedule["pv"]["curtailed_kw"] == approx([10] * 4)
    assert battery_of(plan)["power_kw"] == approx([0] * 4)
    assert battery_of(plan)["level_kwh"] == approx([10] * 4)


def test_paid_to_import_its_level_still_follows_its_net_power():
    plan = solve(home(initial_kwh=10), {"price": [-1] * 4, "load_kw": [0] * 4})
    power_kw = battery_of(plan)["power_kw"]
    change_kwh = np.where(power_kw > 0, -power_kw / 0.95, -power_kw * 0.95)
    assert battery_of(plan)["level_kwh"] == approx(10 + change_kwh.cumsum())


@pytest.mark.parametrize(
    ("level_kwh", "words", "recovered_kwh"), [(1.4, "below its minimum", 1.5), (9.9, "above", 9)]
)
def test_a_level_out_of_range_recovers_and_the_plan_says_so(level_kwh, words, recovered_kwh):
    rate_kw = abs(level_kwh - recovered_kwh) / 2
    limits = {"charge_kw": rate_kw, "discharge_kw": rate_kw, "minimum_kwh": 1.5, "maximum_kwh": 9}
    plan = solve(
        home(**limits, **LOSSLESS),
        {"price": [1] * 4, "load_kw": [5] * 4},
        states={"battery": {"level_kwh": level_kwh}},
    )
    assert battery_of(plan)["level_kwh"][1] == approx(recovered_kwh)
    assert words in plan.concessions[0].message


def test_it_gets_as_near_to_an_unreachable_end_level_as_it_can_and_says_so():
    devices = home(initial_kwh=0, end_kwh=10, charge_kw=2, **LOSSLESS)
    plan = solve(devices, {"price": [1] * 3, "load_kw": [0] * 3})
    assert battery_of(plan)["level_kwh"] == approx([2, 4, 6])
    assert "ends 4 kWh below its end level" in plan.concessions[0].message
    assert plan.objective == approx(6)


def test_noise_in_the_level_does_not_flip_it_between_hours_of_one_price():
    series = {"price": [1, 1, 5], "load_kw": [0, 0, 8]}
    for noise in np.random.default_rng(1).normal(0, 0.01, 8):
        plan = solve(home(end_price=0), series, states={"battery": {"level_kwh": 2 + noise}})
        assert battery_of(plan)["power_kw"][1] == approx(0)


def test_before_a_dear_hour_it_charges_for_the_high_demand_and_not_the_mean():
    series = {"price": [1, 10], "load_kw": [[0, 2], [0, 8]]}
    now, _ = commands(home(initial_kwh=0, end_price=0, **LOSSLESS), series)
    assert now.maximum_kw == approx(-8)


def test_it_strays_from_the_shared_power_where_the_connection_cannot_take_the_difference():
    devices = home({"import_limit_kw": 1, "export_limit_kw": 0}, initial_kwh=10, end_price=0)
    plan = solve(devices, {"price": [1], "load_kw": [[2], [8]]})
    assert not plan.concessions
    assert plan.outcomes["battery"]["power_kw"][1, 0] >= 7 - 1e-6


def test_its_band_saves_the_energy_for_the_dear_hour():
    series = {"price": [4, 5], "load_kw": [6, 6]}
    cheap, dear = commands(home(initial_kwh=3, end_price=0, charge_efficiency=0.7), series)
    assert (cheap.mode, cheap.minimum_kw, cheap.maximum_kw) == ("follow", -10, 0)
    assert dear.maximum_kw == 10


def test_a_power_set_point_is_the_same_in_every_scenario():
    devices = home(initial_kwh=10, end_price=0, setpoint="power")
    series = {"price": [5, 1], "load_kw": [[2, 1], [6, 1]]}
    assert np.ptp(solve(devices, series).outcomes["battery"]["power_kw"][:, 0]) == approx(0)
    assert commands(devices, series)[0].mode == "power"


def test_a_store_that_has_dropped_out_is_not_counted_on():
    series = {"price": [1, 9], "load_kw": [5, 5]}
    plan = solve(home(), series, dropped_out=frozenset({"battery"}))
    assert battery_of(plan)["power_kw"] == approx([0, 0])
