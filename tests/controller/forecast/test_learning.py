"""Forecasts from predictors, outside forecasts, unusual days, and a history that stays clean."""

import numpy as np
import pytest
from pytest import approx

from controller.control.learning import learn_if_due
from controller.estimation.observations import Observations
from controller.forecast.forecast import make_forecast
from controller.forecast.sources import make_scenarios
from devices.errors import InputError
from devices.messages import Entry, Setpoint
from hubkeeper.forecasting import scores
from simulator.forecast_replay import replay_forecasts
from simulator.world import World
from tests.support.observing import forecast_from, samples
from tests.support.sites import HOUR_S, MONDAY_S, make_site

DAY_S = 24 * HOUR_S
GRID = {"kind": "grid", "import_price": 0.2}
DEVICES = {"grid": GRID, "house": {"kind": "load", "power_kw": "load_kw"}}
PREDICTED = {
    "load_kw": {"typical": 10, "predictors": ["outdoor_c"]},
    "outdoor_c": {"known_ahead": True},
}


def weather_c(days, seed=1):
    daily = np.random.default_rng(seed).uniform(-5, 25, days + 1)
    return np.interp(np.arange(24 * days) / 24, np.arange(days + 1), daily)


def heating_kw(outdoor_c):
    return 5 + 2 * (15 - outdoor_c).clip(min=0)


def replay(series, values, first_day, days):
    world = World(
        make_site(DEVICES, series=series), {n: samples(MONDAY_S, v) for n, v in values.items()}
    )
    return replay_forecasts(world, MONDAY_S + first_day * DAY_S, MONDAY_S + days * DAY_S).series


def test_a_load_that_follows_the_weather_is_forecast_from_it():
    outdoor_c = weather_c(40)
    values = {"load_kw": heating_kw(outdoor_c), "outdoor_c": outdoor_c}
    figures = scores(replay(PREDICTED, values, 30, 40)["load_kw"])
    assert figures["error"] < 1 < 5 < figures["error_as_yesterday"]


def test_a_predictor_of_no_use_does_no_harm():
    load_kw = 10 + np.tile(np.arange(24.0), 40) + np.random.default_rng(2).normal(0, 1, 960)
    values = {"load_kw": load_kw, "outdoor_c": weather_c(40)}
    plain = scores(replay({"load_kw": {"typical": 10}}, values, 20, 40)["load_kw"])
    assert scores(replay(PREDICTED, values, 20, 40)["load_kw"])["error"] < 1.02 * plain["error"]
    assert plain["covered"] == approx(0.8, abs=0.06)


def test_a_forecast_does_not_change_with_what_is_measured_later():
    outdoor_c = weather_c(20)
    load_kw = heating_kw(outdoor_c)
    changed_kw = np.where(np.arange(480) >= 17 * 24, 99.0, load_kw)
    one, other = (
        replay(PREDICTED, {"load_kw": kw, "outdoor_c": outdoor_c}, 15, 20)["load_kw"]
        for kw in (load_kw, changed_kw)
    )
    assert np.array_equal(one.forecast[:72], other.forecast[:72])
    assert np.array_equal(one.high[:72], other.high[:72])
    assert other.forecast[72] > one.forecast[72] + 10


def test_where_a_predictor_is_missing_the_usual_day_stands_in():
    site, outdoor_c = make_site(DEVICES, series=PREDICTED), weather_c(20)
    past = {"load_kw": heating_kw(outdoor_c), "outdoor_c": outdoor_c}
    observations, plain = forecast_from(site, MONDAY_S, past, {"outdoor_c": [-5.0] * 12})
    learn_if_due(observations, MONDAY_S)
    values = make_forecast(site, observations, plain.horizon).of("load_kw")
    assert values[6:12] == approx(45, abs=5)
    assert values[18:] == approx(past["load_kw"].mean(), abs=6)


def test_after_two_unusual_days_the_forecast_follows_and_comes_back_as_fast():
    day_kw = 20 + 80 * (abs(np.arange(24) - 12) < 5)
    load_kw = np.tile(day_kw, 44) + np.random.default_rng(3).normal(0, 2, 44 * 24)
    load_kw[35 * 24 : 40 * 24] = 15  # From a Monday to a Friday.
    load_kw[np.arange(len(load_kw)) // 24 % 7 >= 5] = 20
    load_kw = np.append(load_kw, day_kw)
    noons = replay({"load_kw": {"typical": 50}}, {"load_kw": load_kw}, 35, 45)["load_kw"]
    noons_kw = noons.forecast[12::24]
    assert noons_kw[0] == approx(100, abs=5)
    assert noons_kw[2:5] == approx(15, abs=13)
    assert noons_kw[9] == approx(100, abs=13)


def test_an_outside_forecast_loses_its_bias_and_gets_a_spread_that_grows_with_the_lead():
    told = {"typical": 50, "known_ahead": True, "simulated_error": 0.5, "simulated_bias": 0.3}
    true_kw = 50 + heating_kw(weather_c(45))
    days = replay({"load_kw": told}, {"load_kw": true_kw}, 0, 40)["load_kw"]
    misses_kw = (days.forecast - days.actual).reshape(40, 24)
    assert misses_kw[:2].mean() > 12  # It is taken as it comes until errors are known.
    assert abs(misses_kw[15:].mean()) < 2
    widths_kw = (days.high - days.low).reshape(40, 24)[25:].mean(axis=0)
    assert widths_kw[18:].mean() > 1.5 * widths_kw[:3].mean()
    covered = (days.low <= days.actual) & (days.actual <= days.high)
    assert covered[20 * 24 :].mean() == approx(0.8, abs=0.1)


def test_an_outside_forecast_that_comes_true_stays_certain():
    told = {"load_kw": {"typical": 50, "known_ahead": True}}
    assert replay(told, {"load_kw": heating_kw(weather_c(12))}, 0, 8)["load_kw"].is_exact


def test_a_price_has_a_spread_beyond_what_is_published():
    devices = {"grid": GRID | {"import_price": "price"}}
    site = make_site(devices, series={"price": {"typical": 0.2, "known_ahead": True}})
    past = {"price": 0.2 + weather_c(20) / 100}
    observations, forecast = forecast_from(site, MONDAY_S, past, {"price": [0.3] * 10})
    spreads = make_scenarios(site, observations, forecast).values["price"].std(axis=0)
    assert spreads[:10] == approx(0) and spreads[10:].min() > 0.01


def hold(observations, device, start_s, **command):
    entry = Entry(start=start_s, until=start_s + HOUR_S, **command)
    observations.setpoints = {device: Setpoint(id="plan", issued=start_s, schedule=[entry])}


@pytest.mark.parametrize("command", [{"mode": "power", "power_kw": 1}, {"mode": "follow"}])
def test_curtailed_hours_do_not_teach_a_weaker_sun(command):
    roof = {"kind": "pv", "capacity_kw": 6, "curtailable": True, "available_kw": "pv_kw"}
    site = make_site({"grid": GRID, "roof": roof}, series={"pv_kw": {"typical": 2}})
    observations = Observations(site)
    for hour in range(8 * 24):
        sun_kw, start_s = 5.0 * (10 <= hour % 24 < 14), MONDAY_S + hour * HOUR_S
        is_capped = hour > 4 * 24 and sun_kw
        hold(
            observations,
            "roof",
            start_s,
            **(command if is_capped else {"mode": "power", "power_kw": 6}),
        )
        power_kw = 1.0 if is_capped else sun_kw
        observations.add_readings("grid", start_s + HOUR_S, HOUR_S, {"power_kw": 1 - power_kw})
        observations.add_readings("roof", start_s + HOUR_S, HOUR_S, {"power_kw": power_kw})
    forecast = make_forecast(site, observations, site.horizon_from(MONDAY_S + 8 * DAY_S))
    assert forecast.of("pv_kw")[10:14] == approx(5, abs=0.1)


def test_shifted_and_shed_hours_do_not_teach_a_false_load():
    flexible = {"shifting": {"down_fraction": 0.5, "up_fraction": 0.5}, "shedding": {}}
    devices = DEVICES | {"house": DEVICES["house"] | flexible | {"capacity_kw": 50}}
    site = make_site(devices, series={"load_kw": {"typical": 10}})
    observations = Observations(site)
    for hour in range(8 * 24):
        shift_kw = {3: 4.0, 18: -4.0}.get(hour % 24, 0.0)
        cap_kw, start_s = 2 if hour % 24 == 12 and hour > 96 else 50, MONDAY_S + hour * HOUR_S
        hold(observations, "house", start_s, mode="settings", settings={"cap_kw": cap_kw})
        readings = {"power_kw": min(10 + shift_kw, cap_kw), "shift_kw": shift_kw}
        observations.add_readings("house", start_s + HOUR_S, HOUR_S, readings)
    forecast = make_forecast(site, observations, site.horizon_from(MONDAY_S + 8 * DAY_S))
    assert forecast.of("load_kw") == approx(10, abs=0.05)


def test_what_the_weather_feed_fetches_predicts_the_loads_with_no_key():
    place = {"latitude_deg": 50, "longitude_deg": 8}
    series = {"load_kw": {"typical": 10}}
    site = make_site(DEVICES, series=series, location=place, connections={"weather": {}})
    outdoor_c = weather_c(21)
    past = {name: np.zeros(480) for name in site.predictors["load_kw"]}
    past |= {"load_kw": heating_kw(outdoor_c[:480]), "weather.temperature_c": outdoor_c[:480]}
    ahead = {name: np.zeros(24) for name in site.predictors["load_kw"]}
    observations, plain = forecast_from(
        site, MONDAY_S, past, ahead | {"weather.temperature_c": outdoor_c[480:]}
    )
    learn_if_due(observations, MONDAY_S)
    forecast = make_forecast(site, observations, plain.horizon)
    assert forecast.of("load_kw") == approx(heating_kw(outdoor_c[480:]), abs=3)


@pytest.mark.parametrize(
    ("predictors", "others", "message"),
    [
        (["outdor_c"], {"outdoor_c": {"known_ahead": True}}, "did you mean.*outdoor_c"),
        (["outdoor_c"], {"outdoor_c": {}}, "set series.outdoor_c.known_ahead"),
        ("load_kw", {}, "cannot predict itself"),
    ],
)
def test_a_wrong_predictor_is_named(predictors, others, message):
    with pytest.raises(InputError, match=message):
        make_site(DEVICES, series={"load_kw": {"typical": 1, "predictors": predictors}} | others)


def test_a_few_days_of_errors_do_not_spoil_a_good_outside_forecast():
    roof = {"kind": "pv", "capacity_kw": 8, "available_kw": "pv_kw"}
    place = {"latitude_deg": 50, "longitude_deg": 8}
    series = {"pv_kw": {"known_ahead": True, "simulated_bias": 0.05}}
    world = World(make_site({"grid": GRID, "roof": roof}, series=series, location=place), {})
    days = replay_forecasts(world, MONDAY_S, MONDAY_S + 10 * DAY_S)
    told_kw = 1.05 * world.means("pv_kw", days.starts_s, HOUR_S, detail=0)
    said = days.series["pv_kw"]
    assert abs(said.forecast - said.actual).mean() < 1.1 * abs(told_kw - said.actual).mean()
