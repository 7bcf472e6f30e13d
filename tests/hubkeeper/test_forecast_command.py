"""`hubkeeper forecast`."""

import pandas as pd
from pytest import approx

from tests.support.commands import hubkeeper
from tests.support.sites import write_site

DEVICES = {"grid": {"kind": "grid", "import_price": "price"}}
DEVICES["house"] = {"kind": "load", "power_kw": "load_kw"}
SERIES = {"load_kw": {"typical": 5}, "price": {"typical": 0.2, "known_ahead": True}}


def written(directory):
    """Each day is 1 kW above the one before, and the clocks go forward on the last but one."""
    times = pd.date_range(
        "2026-03-10", "2026-03-31", freq="h", tz="Europe/Berlin", inclusive="left"
    )
    table = pd.DataFrame({"load_kw": times.day, "price": 0.2}, times.rename("time"))
    table.to_csv(directory / "series.csv")
    site = write_site(directory, DEVICES, series=SERIES, timezone="Europe/Berlin")
    return "forecast", site, "--series", directory / "series.csv", "--from", "2026-03-26T05:00"


def test_it_scores_each_day_from_its_midnight_and_writes_the_band(tmp_path):
    files = "--csv", tmp_path / "out.csv", "--report", tmp_path / "out.html"
    result = hubkeeper(*written(tmp_path), *files, "--json").json
    table = pd.read_csv(tmp_path / "out.csv")
    assert list(table)[:4] == ["time", "price", "price.low", "price.high"]
    assert table["time"][0] == "2026-03-27T00:00:00+01:00" and len(table) == 4 * 24 - 1
    assert list(result["series"]) == ["load_kw"]
    actual_kw = table["time"].str[8:10].astype(int)
    assert result["series"]["load_kw"]["error"] == approx(
        abs(table["load_kw"] - actual_kw).mean(), abs=1e-4
    )
    assert result["series"]["load_kw"]["error_as_yesterday"] == approx(1, abs=0.05)
    assert (table["load_kw.low"] < table["load_kw.high"]).all()
    assert "forecast at midnight" in (tmp_path / "out.html").read_text()
    assert "as yesterday" in hubkeeper(*written(tmp_path), *files).out


def test_it_does_not_overwrite_the_series_file(tmp_path):
    result = hubkeeper(*written(tmp_path), "--csv", tmp_path / "series.csv")
    assert result.code == 2 and "would overwrite" in result.err


def test_a_period_with_no_midnight_is_refused(tmp_path):
    result = hubkeeper(*written(tmp_path), "--to", "2026-03-26T20:00")
    assert result.code == 2 and "no local midnight" in result.err
