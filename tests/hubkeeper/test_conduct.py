"""What holds for every command: its help, its errors, and the files that it writes."""

import datetime
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import hubkeeper as api
from hubkeeper.cli import build_app
from hubkeeper.demonstration import free_port
from hubkeeper.examples import write_example
from hubkeeper.output.terminal import print_json
from tests.support.commands import hubkeeper
from tests.support.outside import DOCS
from tests.support.servers import LOOPBACK
from tests.support.sites import write_site

AT = ("--at", "2026-06-01", "--set", "horizon.hours=2")


@pytest.fixture
def site(tmp_path):
    return write_example("home", tmp_path)


def test_help_is_whole_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "hubkeeper", "-h"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pydantic", "rich", "controller", "simulator"}
    assert "..." not in done.stdout.partition("Commands:")[2]
    assert hubkeeper("--version").out.startswith("hubkeeper 0.")


@pytest.mark.parametrize(
    ("command", "flags", "cause"),
    [
        ("plan", ("--at", "tomorrow"), "--at: 'tomorrow' is not a time"),
        ("plan", ("--at", ""), "--at: '' is not a time"),
        ("plan", ("--rule", "dual"), "--rule is for a site with a `community`"),
        ("plan", ("--report", "absent/plan.html"), "a folder that exists"),
        ("backtest", ("--from", "1970-01-02"), "--from: 1970-01-02 is before"),
        ("settle", ("--from", "2026-06-01", "--to", "June"), "--to: 'June' is not a time"),
        ("settle", ("--from", "x", "--to", "x", "--csv", "absent/a.csv"), "a folder that exists"),
        ("sweep", ("--vary", "certain=yes,no"), "true and false"),
        ("doctor", ("--seconds", "inf"), "--seconds"),
        ("simulate", ("--speed", "nan"), "--speed"),
    ],
)
def test_a_bad_flag_is_named(site, command, flags, cause):
    result = hubkeeper(command, site, *flags, f"--set=mqtt.broker=mqtt://{LOOPBACK}:{free_port()}")
    assert (result.code, result.out) == (2, "") and cause in result.err


def test_the_manual_names_every_command_and_field(site, tmp_path):
    results = [
        hubkeeper("backtest", site, "--from=2026-06-01", "--to=2026-06-01T01:00", "--json").json,
        hubkeeper("plan", write_example("community", tmp_path / "c"), *AT, "--json").json,
    ]
    names = {command.name for command in build_app().registered_commands}.union(*results)
    page = (DOCS / "commands.md").read_text()
    assert len(names) > 40 and not names - set(re.findall(r"`(\w+)[ `]", page))


def test_a_refusal_of_the_system_is_no_traceback():
    result = hubkeeper("init", "home", "a" * 300)
    assert result.code in (1, 2) and "too long" in result.err


@pytest.mark.slow
def test_a_name_that_the_terminal_cannot_show_costs_no_result(site):
    command = [sys.executable, "-m", "hubkeeper", "plan", site, *AT, "--set", "id=Süd"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert "Plan for S\\xfcd" in subprocess.check_output(command, env=environment, text=True)


def test_json_has_null_for_what_is_not_finite(capsys):
    print_json({"bound": -math.inf, "gaps": [math.nan, 0.5], "id": "NaN"})
    assert capsys.readouterr().out == '{"bound": null, "gaps": [null, 0.5], "id": "NaN"}\n'


def test_statements_overwrite_no_series_file(site):
    (prices := site.with_name("prices.csv")).write_text("time,import_price\n")
    result = hubkeeper("settle", site, "--from", "x", "--to", "x", "--csv", prices)
    assert result.code == 2 and "would overwrite" in result.err


def test_a_report_that_cannot_be_finished_leaves_the_old_one(site, monkeypatch):
    def fill_the_disk(path, _):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    (report := site.with_name("plan.html")).write_text("old")
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    assert "No space left" in hubkeeper("plan", site, *AT, "--report", report).err
    assert (report.read_text(), len(list(site.parent.iterdir()))) == ("old", 2)


def test_the_api_takes_dates_and_spares_other_files(site):
    loaded = api.load_site(site, {"horizon.hours": 1})
    assert api.plan(loaded, at=datetime.date(2026, 6, 1))["times"][0] == "2026-06-01T00:00:00+02:00"
    for run in (api.plan, api.backtest):
        with pytest.raises(api.InputError, match="would overwrite"):
            run(loaded, report=site)


def test_a_sweep_varies_whether_the_plan_is_certain(tmp_path):
    site = write_example("market", tmp_path)
    flags = ("--vary", "certain=true,false", "--set", "uncertainty.scenarios=2", "--json")
    runs = hubkeeper("sweep", site, "--series", site.with_name("history.csv"), *flags).json["runs"]
    assert [run["result"]["scenarios"] for run in runs] == [1, 2]


@pytest.mark.parametrize(
    "command", ["plan --at 2026-06-01", "backtest --from 2026-06-01 --to 2026-06-02"]
)
def test_less_than_a_cent_has_no_sign(tmp_path, command):
    grid = {"kind": "grid", "import_price": -1e-6, "export_price": -1e-6}
    site = write_site(tmp_path, {"grid": grid, "house": {"kind": "load", "power_kw": 1}})
    printed = hubkeeper(*command.split(), site).out
    assert " 0.00" in printed
    assert not re.search(r"-0\.00\b", printed)
