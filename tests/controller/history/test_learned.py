"""What is learned outlives a restart, and history stays with its series."""

import time
from contextlib import closing

import numpy as np
from pytest import approx

from controller.estimation.observations import Observations, StepShare
from controller.forecast.forecast import make_forecast
from controller.history.learned import METERS, METERS_KEY, stored_learning
from controller.history.records import series_records
from controller.history.restore import restore_observations
from controller.history.store import History
from hubkeeper.loading import load_site
from tests.controller.forecast.test_learning import DEVICES, GRID, PREDICTED, heating_kw, weather_c
from tests.support.commands import hubkeeper
from tests.support.observing import samples
from tests.support.sites import HOUR_S, write_site

NOW_S = time.time() // HOUR_S * HOUR_S
SERIES = {"load_kw": {"typical": 10}}


def restarted(directory):
    observations = Observations(site := load_site(directory))
    with closing(History(directory / "history.db")) as history:
        restore_observations(history, observations, NOW_S)
        history.keep(METERS_KEY, METERS.dump_json(observations.series.meters).decode())
        observations.learned = stored_learning(history, site)
    return observations, make_forecast(site, observations, site.horizon_from(NOW_S))


def metered_for_a_week(directory):
    write_site(directory, DEVICES, series=SERIES)
    starts_s = NOW_S - HOUR_S * np.arange(1, 169)
    with closing(History(directory / "history.db")) as history:
        history.add_shares(StepShare("house", "power_kw", s, 30, HOUR_S) for s in starts_s.tolist())
    restarted(directory)


def test_a_renamed_device_keeps_its_series_history(tmp_path):
    metered_for_a_week(tmp_path)
    site = write_site(tmp_path, {"grid": GRID, "home": DEVICES["house"]}, series=SERIES)
    for _ in range(2):
        assert restarted(tmp_path)[1].of("load_kw") == approx(30, abs=0.5)
    assert "Note" not in hubkeeper("check", site).out


def test_history_that_nothing_uses_is_reported(tmp_path):
    metered_for_a_week(tmp_path)
    with closing(History(tmp_path / "history.db")) as history:
        history.add(series_records("old_price", samples(NOW_S, [1]), NOW_S))
    devices = {"grid": GRID, "home": {"kind": "load", "power_kw": "home_kw"}}
    out = hubkeeper("check", write_site(tmp_path, devices, series={"home_kw": {"typical": 1}})).out
    assert "readings of house, which nothing uses" in out and "its series load_kw" in out
    assert "a series old_price, which nothing uses" in out


def test_forecasts_come_back_as_they_were_issued(tmp_path):
    write_site(tmp_path, DEVICES, series={"load_kw": {"typical": 10, "known_ahead": True}})
    with closing(History(tmp_path / "history.db")) as history:
        for hours_before in (30, 13, 1):
            said = samples(NOW_S - HOUR_S, [hours_before])
            history.add(series_records("load_kw", said, NOW_S - (1 + hours_before) * HOUR_S))
    observations, _ = restarted(tmp_path)
    step = observations.site.timeline.step_of(NOW_S - HOUR_S)
    issued = observations.series.as_issued("load_kw", np.array([step]))
    assert issued.ravel().tolist() == [1, 13, 13, 30, 30, 30]


def test_an_imported_year_makes_the_first_forecast_a_learned_one(tmp_path):
    site, outdoor_c = write_site(tmp_path, DEVICES, series=PREDICTED), weather_c(300)
    timeline, first_s = load_site(site).timeline, NOW_S - 390 * 24 * HOUR_S  # It ends months ago.
    rows = zip(first_s + HOUR_S * np.arange(7200), heating_kw(outdoor_c), outdoor_c, strict=True)
    lines = (f"{timeline.local_iso(time_s)},{kw:.2f},{c:.2f}\n" for time_s, kw, c in rows)
    (file := tmp_path / "year.csv").write_text("time,load_kw,outdoor_c\n" + "".join(lines))
    columns = [each for n in PREDICTED for each in ("--column", n, "--as", n)]
    assert (
        "load_kw is now forecast from outdoor_c"
        in hubkeeper("import", file, *columns, "--into", site).out
    )
    with closing(History(tmp_path / "history.db")) as history:
        history.add(series_records("outdoor_c", samples(NOW_S - 72 * HOUR_S, [0.0] * 99), NOW_S))
    assert restarted(tmp_path)[1].of("load_kw") == approx(35, abs=2)
