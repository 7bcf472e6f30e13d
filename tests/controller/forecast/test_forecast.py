import numpy as np
from pytest import approx

from controller.forecast.forecast import make_forecast
from tests.support.commands import hubkeeper
from tests.support.observing import forecast_from
from tests.support.sites import HOUR_S, MONDAY_S, make_site, write_site

DAY = 10 + 5 * np.sin(np.arange(24) * np.pi / 12)
DEVICES = {
    "grid": {"kind": "grid", "import_price": "price"},
    "load": {"kind": "load", "power_kw": "load_kw"},
}
SERIES = {
    "price": {"typical": 0.3, "known_ahead": True},
    "load_kw": {"typical": {"00:00": 2, "12:00": 4}},
}


def forecast(past=None, ahead=None, now_s=MONDAY_S):
    return forecast_from(make_site(DEVICES, series=SERIES), now_s, past, ahead)[1]


def test_with_no_history_it_is_the_typical_day():
    assert forecast().of("load_kw") == approx([2] * 12 + [4] * 12)


def test_with_no_history_pv_follows_the_sun():
    devices = {
        "grid": DEVICES["grid"],
        "pv": {"kind": "pv", "capacity_kw": 10, "available_kw": "pv"},
    }
    location = {"latitude_deg": 50, "longitude_deg": 0}
    site = make_site(devices, series={"pv": {}, "price": SERIES["price"]}, location=location)
    pv_kw = forecast_from(site, MONDAY_S)[1].of("pv")
    assert pv_kw[[0, 1, 22, 23]] == approx([0] * 4)
    assert pv_kw.argmax() in (11, 12)
    assert 4 < pv_kw.max() < 10


def test_history_takes_the_place_of_the_typical_day():
    assert forecast({"load_kw": np.tile(DAY, 14)}).of("load_kw") == approx(DAY, abs=0.05)


def test_it_tells_weekends_from_weekdays():
    past = {"load_kw": np.tile(np.repeat([10] * 5 + [2] * 2, 24), 4)}
    assert forecast(past).of("load_kw")[12] > 9
    past = {"load_kw": np.roll(past["load_kw"], 48)}
    assert forecast(past, now_s=MONDAY_S - 48 * HOUR_S).of("load_kw")[12] < 5


def test_the_latest_readings_correct_the_next_hours_and_fade():
    past = np.tile(DAY, 14) + np.random.default_rng(0).normal(0, 1, 84).repeat(4)
    raised = past + np.where(np.arange(len(past)) >= len(past) - 2, 2.0, 0.0)
    change = forecast({"load_kw": raised}).of("load_kw") - forecast({"load_kw": past}).of("load_kw")
    assert change[0] > 0.5
    assert change[0] > change[3] > change[12]
    assert change[12] < change[0] / 2


def test_it_beats_yesterdays_value_on_noisy_days():
    values = np.tile(DAY, 31) + np.random.default_rng(2).normal(0, 1, 31 * 24)
    error = forecast({"load_kw": values[:-24]}).of("load_kw") - values[-24:]
    assert np.abs(error).mean() < np.abs(values[-48:-24] - values[-24:]).mean()


def test_a_gap_in_the_history_is_not_zero():
    site = make_site(DEVICES, series=SERIES)
    observations, _ = forecast_from(site, MONDAY_S - 48 * HOUR_S, {"load_kw": np.tile(DAY, 14)})
    later = make_forecast(site, observations, site.horizon_from(MONDAY_S))
    assert later.of("load_kw") == approx(DAY, abs=0.05)


def test_outside_values_count_only_where_the_series_is_known_ahead():
    result = forecast(ahead={"price": [0.9] * 24, "load_kw": [99] * 24})
    assert result.of("price") == approx([0.9] * 24)
    assert result.of("load_kw").max() == approx(4)


def test_prices_known_only_until_midnight_are_forecast_beyond_it_and_flagged(tmp_path):
    rows = [f"2026-06-01T{hour:02d}:00:00Z,0.5,3" for hour in range(24)]
    (tmp_path / "day.csv").write_text("\n".join(["time,price,load_kw", *rows]))
    site = write_site(tmp_path, DEVICES, series=SERIES)
    at = ("--at", "2026-06-01T10:00")
    plan = hubkeeper("plan", site, "--series", tmp_path / "day.csv", *at, "--json").json
    prices = plan["marginal_prices"]["electricity"]
    assert prices[:14] == approx([0.5] * 14, abs=1e-4)
    assert all(0.3 <= price <= 0.55 for price in prices[14:])
    assert "price is not known for 10 steps from Tue 00:00; it is forecast." in plan["warnings"]
