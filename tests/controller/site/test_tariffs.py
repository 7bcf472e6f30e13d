"""Holidays, and tariffs that would be misread."""

from datetime import date

import numpy as np
import pytest

from controller.series.currencies import foreign_currency
from controller.site.timetables import profile_values
from devices.errors import InputError
from tests.support.commands import hubkeeper
from tests.support.sites import make_site, write_site

WEEK = [{"days": "weekends", "hours": 1}, {"hours": 2}]


def price_on(day, holidays, price=WEEK):
    site = make_site(
        {"grid": {"kind": "grid", "import_price": price}},
        timezone="Europe/Berlin",
        holidays=holidays,
    )
    times_s = np.array([site.timeline.parse(f"{day}T00:30")])
    return profile_values(site.devices["grid"].import_price, {}, site.timeline, times_s)[0]


@pytest.mark.parametrize(
    ("day", "holidays", "price"),
    [
        ("2026-06-04", "DE-HE", 1),  # Corpus Christi is kept in some states only.
        ("2026-06-04", "DE-BE", 2),
        ("2026-05-14", "de", 1),
        ("2026-06-05", ["DE-HE", date(2026, 6, 5)], 1),
        ("2027-06-04", ["2026-06-04"], 2),
        ("2029-01-02", ["12-24 to 01-02"], 1),
        ("2029-01-03", ["12-24 to 01-02"], 2),
    ],
)
def test_a_holiday_counts_as_a_sunday(day, holidays, price):
    assert price_on(day, holidays) == price


def test_a_rule_for_holidays_wins_wherever_it_stands():
    price = [*WEEK, {"days": "holidays", "hours": 7}]
    assert [price_on(f"2026-06-0{day}", "DE-HE", price) for day in (4, 5, 7)] == [7, 2, 1]


@pytest.mark.parametrize(
    ("holidays", "words"),
    [
        ("XX", "no holidays are known"),
        ("DE-XX", "choose one of"),
        ("24-12", "month comes before"),
        ("Germany", "neither a region"),
        (3, "give a country"),
    ],
)
def test_unknown_holidays_are_refused(holidays, words):
    with pytest.raises(InputError, match=words):
        price_on("2026-06-01", holidays)


@pytest.mark.parametrize(("minutes", "is_said"), [(60, True), (30, False)])
def test_a_price_that_changes_within_a_step_is_named(tmp_path, minutes, is_said):
    grid = {"kind": "grid", "import_price": {"05:30": 0.4, "07:15": 0.4, "23:30": 0.1}}
    site = write_site(tmp_path, {"grid": grid}, horizon={"step_minutes": minutes})
    for said in (
        hubkeeper("check", site).out,
        str(hubkeeper("plan", site, "--json").json["warnings"]),
    ):
        assert ("step_minutes to 30" in said) == is_said


@pytest.mark.parametrize(
    ("unit", "header", "own", "foreign"),
    [
        ("EUR/MWh", "Spot", "SEK", "EUR"),
        ("€/MWh", "Spot", "CHF", "EUR"),
        ("per MWh", "DayAheadPriceEUR", "DKK", "EUR"),
        ("", "price_nok", "SEK", "NOK"),
        ("ct/kWh", "Preis", "CHF", "ct"),
        ("p/kWh", "Rate", "EUR", "GBP"),
        ("ct/kWh", "Preis", "EUR", None),
        ("öre/kWh", "Pris", "SEK", None),
        ("EUR/MWh", "Spot", "€", None),
        ("$/kWh", "Rate", "AUD", None),
        ("SEK/kWh", "Pris", "kr", None),
        ("", "import_price", "THB", None),
    ],
)
def test_a_currency_is_foreign_only_if_it_cannot_be_ours(unit, header, own, foreign):
    assert foreign_currency(unit, header, own) == foreign


@pytest.mark.parametrize(("rate", "is_said"), [(1, True), (11, False)])
def test_a_foreign_price_is_named_until_it_has_a_rate(tmp_path, caplog, rate, is_said):
    (tmp_path / "spot.csv").write_text(
        "time,Spot [EUR/MWh]\n2026-06-01T00:00Z,90\n2026-06-01T01:00Z,80\n"
    )
    series = {"spot": {"known_ahead": True, "typical": 1, "file": "spot.csv", "column": "Spot"}}
    grid = {"kind": "grid", "import_price": {"series": "spot", "scale": rate}}
    result = hubkeeper("check", write_site(tmp_path, {"grid": grid}, series=series, currency="SEK"))
    assert ("in EUR, but the site's currency is SEK" in result.err + caplog.text) == is_said
    warnings = hubkeeper("plan", tmp_path, "--at", "2026-06-01", "--json").json["warnings"]
    assert any("in EUR" in each for each in warnings) == is_said
