"""However a file is saved, it gives the clean file's values or says what would settle it."""

import io
import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.series.reader import Request, read_series
from controller.series.selection import Wanted
from controller.site.series import FileFormat
from devices.errors import InputError

BERLIN = ZoneInfo("Europe/Berlin")
START = datetime(2026, 6, 13, 22, tzinfo=BERLIN)
MOMENTS = [START + timedelta(hours=hour) for hour in range(4)]
POWERS_KW = [1234.5, 980.75, 0.25, 17.0]
CLEAN = [(m.timestamp(), m.timestamp() + 3600, p) for m, p in zip(MOMENTS, POWERS_KW, strict=True)]


def read(content, header="load", dimension="power", **form):
    content = content.encode() if isinstance(content, str) else content
    request = Request([Wanted("x", dimension, header)], FileFormat(**form), BERLIN)
    return read_series(content, "file", request)


def rows(*arguments, **form):
    samples = read(*arguments, **form).columns["x"]
    return list(zip(samples.starts_s, samples.ends_s, samples.values.round(9), strict=True))


def values(*arguments, **form):
    return [value for *_, value in rows(*arguments, **form)]


def text(header="time,Load (kW)", time="%Y-%m-%d %H:%M", number=str, mark=",", order=1):
    spell = time if callable(time) else lambda moment: moment.strftime(time)
    lines = [f"{spell(m)}{mark}{number(p)}" for m, p in zip(MOMENTS, POWERS_KW, strict=True)]
    return "\n".join([header.replace(",", mark), *lines[::order]]) + "\n"


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, content in sheets:
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def later(moment, hours=1):
    return moment + timedelta(hours=hours)


SHEET = [["Export"], [], ["Time", "Load [kW]"]]
SHEET += [[m.replace(tzinfo=None), p] for m, p in zip(MOMENTS, POWERS_KW, strict=True)]
RECORDS = [{"start": m.isoformat(), "load_kw": p} for m, p in zip(MOMENTS, POWERS_KW, strict=True)]
SAME = {
    "mark": text().encode("utf-8-sig"),
    "utf-16": text(mark="\t").encode("utf-16"),
    "utf-16 without a mark": text().encode("utf-16-be"),
    "code page": text("Zeit,Load Süd (kW)").encode("cp1252"),
    "windows lines": text().replace("\n", "\r\n"),
    "old mac lines": text().replace("\n", "\r"),
    "decimal comma": text(mark=";", number=german),
    "quoted comma": text(number=lambda p: f'"{german(p)}"'),
    "thousands comma": text(number=lambda p: f'"{p:,.2f}"'),
    "thousands space": text(mark=";", number=lambda p: german(p).replace(".", "\u202f")),
    "thousands apostrophe": text(number=lambda p: f"{p:,.2f}".replace(",", "'")),
    "separator line": "sep=;\n" + text(mark=";"),
    "titles": "Meter export\nFrom:,2026-06-13\nCustomer,17\n\n" + text(),
    "footer": text() + "\nTotal,2232.5\nMade on 2026-06-15\n",
    "empty rows": text().replace("\n", "\n,\n\n"),
    "joined exports": text() + text(),
    "capitals": text(" TIME , LOAD (KW) "),
    "units row": text("time,Load\n,kW"),
    "newest first": text(order=-1),
    "offsets": text(time=datetime.isoformat),
    "utc header": text("Time (UTC),Load kW", lambda m: f"{m.astimezone(UTC):%Y-%m-%d %H:%M}"),
    "day first": text(time="%d/%m/%Y %H:%M"),
    "dotted": text(time="%d.%m.%y %H:%M:%S"),
    "month first": text(time="%m/%d/%Y %I:%M %p"),
    "month names": text(time="%d-%b-%Y %H:%M"),
    "unix": text(time=lambda m: int(m.timestamp())),
    "unix ms": text(time=lambda m: int(m.timestamp() * 1000)),
    "date and time apart": text("Date,Time,Load (kW)", "%d.%m.%Y,%H:%M"),
    "interval": text(time=lambda m: f"{m:%d.%m.%Y %H:%M} - {later(m):%d.%m.%Y %H:%M}"),
    "from and to": text("From,To,Load (kW)", lambda m: f"{m.isoformat()},{later(m).isoformat()}"),
    "ends": text("Interval end,Load (kW)", lambda m: f"{later(m):%Y-%m-%d %H:%M}"),
    "watts": text("time,Load [W]", number=lambda p: p * 1000),
    "megawatts": text("time,load_MW", number=lambda p: p / 1000),
    "energy": text("time,Load (Wh)", number=lambda p: p * 1000),
    "unit in cells": text("time,Load", number=lambda p: f"{p * 1000} W"),
    "unit column": text("time,Load,Unit", number=lambda p: f"{p * 1000},W"),
    "workbook": workbook(("Notes", [["Read me"]]), ("Data", SHEET)),
    "json": json.dumps({"data": RECORDS}),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json by time": json.dumps(
        {"result": {"load_kw": {r["start"]: r["load_kw"] for r in RECORDS}}}
    ),
    "phase": text("time,Load Wh (A)", number=lambda p: p * 1000),
    "unit in one word": text("time,LoadW", number=lambda p: p * 1000),
    "thermal": text("time,Load (MWth)", number=lambda p: p / 1000),
    "joules": text("time,Load [J](Hourly)", number=lambda p: p * 3.6e6),
    "mixed units": text("time,Load", number=lambda p: f"{p} kW" if p > 1 else f"{p * 1000} W"),
    "unit in a type": text("time,Load,Read Type", number=lambda p: f"{p * 1000},Import (W)"),
    "half days apart": text("Date,Time,AM/PM,Load (kW)", "%Y-%m-%d,%I:%M,%p"),
    "zone apart": text(
        "Time,Time zone,Load kW", lambda m: f"{m.astimezone(UTC):%Y-%m-%d %H:%M},UTC"
    ),
    "offset apart": text("Time,UTC offset,Load kW", lambda m: f"{later(m):%Y-%m-%d %H:%M},+03:00"),
    "offset of another column": text(
        "Time (UTC),UTC offset,Load kW", lambda m: f"{m.astimezone(UTC):%Y-%m-%d %H:%M},+02:00"
    ),
    "end of the query": text("_stop,_time,Load kW", "2026-07-01 00:00,%Y-%m-%d %H:%M"),
}


@pytest.mark.parametrize("name", SAME)
def test_every_way_of_saving_gives_the_clean_values(name):
    assert rows(SAME[name]) == CLEAN


def hours(*cells, header="time,load_kw", mark=","):
    lines = (f"2026-06-01 {hour:02}:00{mark}{cell}" for hour, cell in enumerate(cells))
    return "\n".join([header, *lines])


TWO_AREAS = "time,Area,load_kw\n" + "".join(
    f"2026-06-01 0{hour}:00,{area},{value}\n" for hour in (1, 2) for area, value in ("A1", "B2")
)
WHOLE_DAY = "time,load_kw\n" + "".join(
    f"{later(datetime(2026, 6, 1, tzinfo=UTC), hour):%Y-%m-%d %H:%M},{hour % 5}\n"
    for hour in range(1, 25)
)
DOUBTS = {
    "dates": ("time,load_kw\n01/02/2026 00:00,1\n01/02/2026 01:00,2", "line 2", "day-first"),
    "decimal": (hours("1,234", "2,345", header="time;load_kw", mark=";"), "line 2", "comma"),
    "counter": (hours(1, 2, 3, 4, 5, 6, 7, 8, header="time,load (kWh)"), "rising", False),
    "stamps": (WHOLE_DAY, "line 2", "end"),
    "where": (TWO_AREAS, "line 3", {"Area": "B"}),
    "time_column": ("x,load_kw\n1780272000,1\n1780275600,2", "no column of times", "x"),
    "sheet": (workbook(("May", SHEET), ("June", SHEET)), "several tables", "June"),
    "timezone": ("time,load_kw\n2026-03-29 01:00,1\n2026-03-29 02:00,2", "line 3", "UTC"),
}


@pytest.mark.parametrize("key", DOUBTS)
def test_a_doubt_names_the_place_and_the_flag_that_settles_it(key):
    content, place, setting = DOUBTS[key]
    with pytest.raises(InputError, match=f"{place}.*--{key.replace('_', '-')}"):
        read(content)
    assert len(rows(content, **{key: setting})) > 1


def test_the_flags_choose_between_the_readings():
    content = DOUBTS["decimal"][0]
    assert values(content, decimal="comma") == [1.234, 2.345]
    assert values(content, decimal="point") == [1234, 2345]
    starts_s = [rows(DOUBTS["dates"][0], dates=o)[0][0] for o in ("day-first", "month-first")]
    assert [datetime.fromtimestamp(start_s, BERLIN).month for start_s in starts_s] == [2, 1]
    assert rows(WHOLE_DAY, stamps="start")[0][0] - rows(WHOLE_DAY, stamps="end")[0][0] == 3600
    assert values(TWO_AREAS, where={"Area": "B"}) == [2, 2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time,load_kw\n", "no rows"),
        (hours(1, "abc"), "line 3.*'abc'.*not a number"),
        (hours(1, "1e999"), "line 3.*too large"),
        (hours(1, "2,5", 3), "line 3.*in quotes"),
        (hours(1, 2) + "\n2026-06-01 01:00,3", "lines 3 and 4"),
        (hours(1, 2, 3).replace("06-01 01", "06-31 01"), "line 3.*not a time"),
        (hours("1.5", "2,5", header="time;load_kw", mark=";"), "line 3.*decimal mark"),
        (hours(1, 2, header="time,load (°C)"), "no power unit"),
        (hours(1, 2, header="time,load (kVA)"), "no power unit"),
        (hours("1,2", "3,4", header="time,load a,load b"), "several columns"),
        (hours(1, 2, header="time,lead"), "did you mean 'lead'"),
        (hours("1 kW", "2 kWh"), "line 3.*above are in kW"),
        ("time,load energy\n2026-06-01 00:00,1\n2026-06-01 00:15,2", "no unit.*--unit kWh"),
        ("<html>", "HTML"),
        (b"PK\x03\x04junk", "damaged workbook"),
        ('{"data": [', "not valid JSON"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(("month", "day", "length_hours"), [(3, 29, 23), (10, 25, 25)])
def test_local_times_run_through_both_clock_changes(month, day, length_hours, minutes, order):
    first_s = datetime(2026, month, day, tzinfo=BERLIN).timestamp()
    starts_s = [first_s + step * minutes * 60 for step in range(length_hours * 60 // minutes)]
    lines = [
        f"{datetime.fromtimestamp(start_s, BERLIN):%d.%m.%Y %H:%M},{step % 7}"
        for step, start_s in enumerate(starts_s)
    ]
    expected = [(s, s + minutes * 60, step % 7) for step, s in enumerate(starts_s)]
    assert rows("\n".join(["time,load_kw", *lines[::order]])) == expected


def test_a_missing_row_shifts_nothing_and_is_noted():
    content = hours(1, 2, 3, "n/a", 5, 6).replace("2026-06-01 01:00,2\n", "")
    first_s = datetime(2026, 6, 1, tzinfo=BERLIN).timestamp()
    found = [((start - first_s) / 3600, end - start, value) for start, end, value in rows(content)]
    assert found == [(0, 3600, 1), (2, 3600, 3), (4, 3600, 5), (5, 3600, 6)]
    assert "for 2 h" in read(content).notes[0]


@pytest.mark.parametrize("header", ["load (kWh)", "load kilowatt hours", "load kW-hr", "loadKwh"])
def test_quarter_hour_energies_become_powers(header):
    lines = (f"2026-06-01 00:{minute:02},0.5" for minute in (0, 15, 30, 45))
    assert values("\n".join([f"time,{header}", *lines])) == [2, 2, 2, 2]


def test_an_end_in_the_first_column_gives_the_length():
    assert values("End,Start,load (kWh)\n2026-06-01 00:15,2026-06-01 00:00,1") == [4]


def test_a_column_with_longer_steps_than_its_table_keeps_its_energy():
    lines = (f"2026-06-01 0{i // 2}:{i % 2 * 3}0,{'' if i % 2 else 6}" for i in range(8))
    found = rows("\n".join(["time,load (kWh)", *lines]))
    assert [(end - start, power) for start, end, power in found] == [(3600, 6)] * 4


@pytest.mark.parametrize("per_hour", [1, 2])
@pytest.mark.parametrize(("month", "day", "length_hours"), [(3, 28, 23), (10, 24, 25)])
def test_numbered_periods_run_through_both_clock_changes(month, day, length_hours, per_hour):
    lines = [
        f"2026-{month:02}-{day + ahead},{period + 1},{period % 5}"
        for ahead, length in enumerate((24, length_hours, 24))
        for period in range(length * per_hour)
    ]
    first_s, step_s = datetime(2026, month, day, tzinfo=BERLIN).timestamp(), 3600 / per_hour
    assert rows("\n".join(["Date,Period,load_kw", *lines])) == [
        (first_s + step * step_s, first_s + (step + 1) * step_s, int(line[-1]))
        for step, line in enumerate(lines)
    ]


def test_today_and_tomorrow_are_joined_on_request():
    content = json.dumps({"today": RECORDS[:2], "tomorrow": RECORDS[2:]})
    with pytest.raises(InputError, match=r"--sheet today or .* --sheet '\*'"):
        read(content)
    assert rows(content, sheet="*") == CLEAN


@pytest.mark.parametrize(
    ("readings", "used_kwh"), [((13423, 0, 13424), 1), ((13423, 0, 1, 2), 2), ((5, 6, 6, 8), 3)]
)
def test_a_counter_survives_a_glitch_and_a_reset(readings, used_kwh):
    found = rows(hours(*readings, header="time,load counter (kWh)"))
    assert sum((end - start) / 3600 * power for start, end, power in found) == used_kwh


@pytest.mark.parametrize(
    ("header", "cell"),
    [("price （EUR/MWh）", 250), ("price (ct/kWh)", 25), ("price_per_kWh", 0.25), ("price", 0.25)],
)
def test_prices_come_out_per_kwh(header, cell):
    assert values(hours(cell, cell, header=f"time,{header}"), "price", "price") == [0.25, 0.25]


def test_negative_numbers_as_accounts_write_them():
    assert values(hours("(1.5)", "2.5-", "−3.5")) == [-1.5, -2.5, -3.5]


def test_a_high_price_with_no_unit_is_not_taken_per_kwh():
    content = hours(95.5, 80, header="time,price")
    with pytest.raises(InputError, match="--unit EUR/MWh"):
        read(content, "price", "price")
    with pytest.raises(InputError, match="--unit EUR/MWh"):
        read(hours(4.5, 3, header="time,Price (EUR)"), "price", "other")
    assert values("Prices in EUR/MWh\n" + content, "price", "price") == [0.0955, 0.08]


def test_a_row_for_each_day_is_unfolded():
    header = "Date," + ",".join(f"{hour:02}:00" for hour in range(24))
    days = [f"2026-06-0{day}," + ",".join(str(h % 5 + day) for h in range(24)) for day in (1, 2)]
    found = values("\n".join([header, *days]), "value", unit="kW")
    assert found == [hour % 5 + day for day in (1, 2) for hour in range(24)]


@given(st.sampled_from(sorted(SAME)), st.integers(0, 999), st.binary(max_size=4), st.integers(0, 9))
def test_damage_never_crashes_the_reader(name, place, junk, lost):
    content = SAME[name] if isinstance(SAME[name], bytes) else SAME[name].encode()
    place %= len(content)
    try:
        found = rows(content[:place] + junk + content[place + lost :])
    except InputError as error:
        assert str(error).startswith("file")
    else:
        assert all(start < end and abs(value) < 1e300 for start, end, value in found)
