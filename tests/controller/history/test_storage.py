"""The database: its versions, its size, and control that outlasts a full or damaged one."""

import sqlite3
from contextlib import closing

import pytest

from controller.estimation.observations import StepShare
from controller.estimation.record import Record
from controller.history import schema
from controller.history.retention import prune
from controller.history.store import History
from controller.site.services import HistorySettings
from devices.instants import DAY_S
from tests.support.commands import hubkeeper, running
from tests.support.live import (
    DEVICES,
    READINGS,
    SECTIONS,
    alarm,
    iso,
    limit_pages,
    open_codes,
    small_site,
    step,
    stored,
)
from tests.support.servers import wait_until
from tests.support.sites import HOUR_S, MONDAY_S, write_site
from tests.support.wire import Tap, serving


def record(measurement, time_s, issued_s=0):
    return Record(measurement, {"device": "meter"}, time_s, {"value": 1.0}, issued_s)


@pytest.mark.parametrize("count", [0, 1, 16, 147])
def test_any_number_of_rows_is_stored_in_order_and_once(tmp_path, count):
    records = [record("telemetry", count - number) for number in range(count)]
    with closing(History(tmp_path / "history.db")) as history:
        assert history.add(records * 2) == count
        assert history.records("telemetry") == records
        history.add_shares([StepShare("meter", "power_kw", 0, 2.0, 1.0)] * (count + 1))
        assert history.step_means(0, 1) == [StepShare("meter", "power_kw", 0, 2.0, count + 1)]


def test_an_older_database_is_migrated_with_its_data(tmp_path, monkeypatch):
    with closing(History(tmp_path / "history.db")) as history:
        history.add([record("telemetry", 1)])
    later = (*schema.MIGRATIONS, "ALTER TABLE kept ADD COLUMN note TEXT;")
    monkeypatch.setattr(schema, "MIGRATIONS", later)
    assert len(stored(tmp_path, "telemetry")) == 1
    with closing(sqlite3.connect(tmp_path / "history.db")) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (len(later),)
        assert not connection.execute("SELECT note FROM kept").fetchall()


def test_a_database_of_a_newer_release_is_refused_untouched(tmp_path, mosquitto, capfd):
    with closing(sqlite3.connect(tmp_path / "history.db")) as connection:
        connection.execute("PRAGMA user_version = 99")
    before = (tmp_path / "history.db").read_bytes()
    with running(
        "run", write_site(tmp_path, DEVICES, **SECTIONS), "--broker", mosquitto.url
    ) as run:
        assert run.wait() == 2
    assert "written by a newer Hubkeeper" in capfd.readouterr().err
    assert (tmp_path / "history.db").read_bytes() == before
    assert {path.name for path in tmp_path.glob("history*")} == {"history.db"}


def test_a_site_file_of_a_newer_release_is_refused_as_such(tmp_path):
    result = hubkeeper("check", write_site(tmp_path, DEVICES, **SECTIONS, version=2, novelty=1))
    assert result.code == 2
    assert "newer Hubkeeper" in result.err
    assert "novelty" not in result.err


def test_a_backup_overwrites_nothing(tmp_path):
    site = write_site(tmp_path, DEVICES, **SECTIONS)
    assert "does not exist" in hubkeeper("backup", site, tmp_path / "copy.db").err
    History(tmp_path / "history.db").close()
    before = site.read_text()
    assert "exists already" in hubkeeper("backup", site, site).err
    assert site.read_text() == before


def test_retention_bounds_the_file_and_keeps_what_bills_rest_on(tmp_path):
    settings, pages = HistorySettings(keep_days=2, billing_days=45), []
    with closing(History(tmp_path / "history.db")) as history, history.transaction() as connection:
        for now_s in range(int(MONDAY_S), int(MONDAY_S + 120 * DAY_S), 6 * HOUR_S):
            history.add(record("telemetry", now_s - second) for second in range(50))
            history.add(record("price", now_s + n * 6 * HOUR_S, now_s) for n in range(4))
            history.add_shares([StepShare("meter", "power_kw", now_s, 1.0, HOUR_S)])
            list(prune(history, settings, now_s))
            pages += connection.execute("PRAGMA page_count").fetchone()
        assert pages[-1] <= 1.1 * pages[len(pages) // 2]
        assert history.records("telemetry")[0].time_s == now_s - 2 * DAY_S
        assert history.step_means(0, now_s)[0].start_s == now_s - 45 * DAY_S
        old_prices = history.records("price", 0, now_s - 2 * DAY_S)
        assert len(old_prices) == 43 * 4
        assert all(each.issued_s == each.time_s for each in old_prices), "the last word stays"


def test_of_old_messages_only_bids_are_kept_and_of_old_retail_terms_the_last(tmp_path):
    settings, terms = HistorySettings(keep_days=4), {"customer": "ann", "carrier": "heat"}
    with closing(History(tmp_path / "history.db")) as history:
        for topic in ("bids", "prices/ann", "jobs/ann"):
            history.add([Record("message", {"topic": topic}, MONDAY_S, {"json": "{}"})])
        history.add(Record("retail", terms, MONDAY_S, {"price": n}, MONDAY_S + n) for n in (1, 2))
        counts = []
        for quarter in range(20):
            list(prune(history, settings, MONDAY_S + quarter * DAY_S / 4))
            counts.append(len(history.records("message")))
        assert counts == [3] * 17 + [1] * 3
        assert history.records("message")[0].tags == {"topic": "bids"}
        assert [each.fields for each in history.records("retail")] == [{"price": 2}]


def test_a_clock_that_is_years_ahead_does_not_wipe_the_record(tmp_path):
    with closing(History(tmp_path / "history.db")) as history:
        history.add([record("telemetry", MONDAY_S)])
        for now_s in (MONDAY_S, MONDAY_S + 4000 * DAY_S):
            list(prune(history, HistorySettings(), now_s))
        assert history.records("telemetry")


def test_on_a_full_disk_control_goes_on_and_readings_are_not_confirmed(tmp_path, mosquitto):
    with Tap(mosquitto.url) as tap, serving(small_site(tmp_path), mosquitto.url) as service:
        step(tap, 0)
        limit_pages(service.history, 1)
        assert not service.recorder.write(record("filler", n) for n in range(500))
        assert "disk is full" in alarm(tap, "storage", "disk")["message"]
        now_s = MONDAY_S + HOUR_S
        for name, values in (READINGS | {"battery": {"state_of_charge": 0.3}}).items():
            tap.send(f"devices/{name}/telemetry", {"time": now_s} | values)
        tap.send("clock", {"time": now_s})
        assert tap.wait("plan", lambda plan: plan["issued"] == iso(now_s))["status"] == "optimal"
        assert service.decision.state.devices["battery"]["level_kwh"] == 30
        assert len(tap.seen["devices/house/stored"]) == 1

        limit_pages(service.history, 10**6)
        wait_until(lambda: "storage" not in open_codes(tap), "the alarm to end")
        step(tap, 1)  # As the gateways would, send the same readings again.
    assert len(stored(tmp_path, "solve")) == 2
    assert len(stored(tmp_path, "telemetry")) == 2 * len(READINGS)


@pytest.mark.parametrize("part", ["header", "records"])
def test_a_damaged_database_is_set_aside_and_control_goes_on(tmp_path, mosquitto, part):
    path = tmp_path / "history.db"
    with closing(History(path)) as history:
        history.add_shares([StepShare("house", "power_kw", MONDAY_S - HOUR_S, 7.0, HOUR_S)])
        history.add(record("telemetry", MONDAY_S - second) for second in range(2000))
    content = bytearray(path.read_bytes())
    span = slice(0, 4096) if part == "header" else slice(len(content) * 3 // 4, None)
    content[span] = b"\xff" * len(content[span])
    path.write_bytes(content)
    with Tap(mosquitto.url) as tap, serving(small_site(tmp_path), mosquitto.url) as service:
        tap.send("clock", {"time": MONDAY_S - 1})
        assert "was damaged" in alarm(tap, "storage", "damage")["message"]
        assert step(tap, 0)["status"] == "optimal"
        means = service.history.step_means(0, MONDAY_S)
    assert list(tmp_path.glob("history.db.damaged-*"))
    is_rescued = any(each.device == "house" and each.seconds >= HOUR_S for each in means)
    assert is_rescued == (part == "records")
