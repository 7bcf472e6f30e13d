"""Statements under `pricing`."""

from contextlib import closing

from pytest import approx

from controller.history.records import message_record
from controller.history.store import History
from controller.observations import StepShare
from controller.settlement import settle
from devices.messages import PricePeriod, Prices
from simulator.billing import open_ledger
from tests.pricing.test_day_ahead import SHOP
from tests.pricing.test_loop import DEVICES, EVENING_S, SECTIONS
from tests.support.commands import hubkeeper
from tests.support.loops import Run
from tests.support.sites import HOUR_S, MONDAY_S, make_site, write_site


def period(hour, price, committed_kw=None):
    start_s = MONDAY_S + hour * HOUR_S
    return PricePeriod(
        start=start_s, until=start_s + HOUR_S, price=price, committed_kw=committed_kw
    )


def test_both_stages_are_billed_from_the_meter(tmp_path):
    devices = {"grid": {"kind": "grid", "import_price": 8}, "shop": SHOP}
    site = write_site(tmp_path, devices, strategy="pricing")
    day_ahead = {"electricity": [period(0, 5), period(1, 5), period(2, 6)]}
    seconds = [None, {"electricity": [period(1, 3, 10)]}, {"electricity": [period(2, 7, 10)]}]
    with closing(History(tmp_path / "history.db")) as history:
        for hour, intraday in enumerate(seconds):
            now_s = MONDAY_S + hour * HOUR_S
            message = Prices(issued=now_s, currency="EUR", prices=day_ahead, intraday=intraday)
            history.add([message_record("prices/shop", message, now_s)])
        history.add_shares(
            StepShare(device, "power_kw", MONDAY_S + hour * HOUR_S, power_kw, HOUR_S)
            for hour, power_kw in enumerate([9, 14, 7, 2])
            for device in devices
        )
    span = "--from", "2026-06-01T00:00", "--to", "2026-06-01T04:00"
    shop, operator = hubkeeper("settle", site, *span, "--json").json["statements"]
    assert {line["item"]: (line["energy_kwh"], line["amount"]) for line in shop["lines"]} == {
        "electricity_day_ahead": (29, 45 + 50 + 60),
        "electricity_bought_intraday": (4, 12),
        "electricity_sold_intraday": (-3, -21),
        "electricity_standing": (2, 16),
    }
    assert (shop["bill"], operator["profit"]) == (162, 162 - 8 * 32)


def test_the_statements_are_what_the_simulated_customers_and_the_plant_paid():
    devices = DEVICES | {"shop": DEVICES["shop"] | {"simulated_answers": False}}
    run = Run(make_site(devices, **SECTIONS), start_s=EVENING_S)
    run.loop.ledger = open_ledger(run.loop.rig._world, EVENING_S, EVENING_S + 8 * HOUR_S)
    run.hours(8).loop.read_meters()
    *customers, operator = settle(run.loop.ledger).statements
    for statement in customers:
        assert statement.total_cents / 100 == approx(
            run.plant.devices[statement.party].paid, abs=0.011
        )
    assert operator.total_cents / 100 == approx(-run.plant.cost, abs=0.03)
    assert any("intraday" in line.item for line in customers[1].lines)
