import pytest
from pytest import approx

from tests.support.commands import hubkeeper
from tests.support.sites import write_site

DEVICES = {
    "grid": {"kind": "grid", "import_price": 1, "export_limit_kw": 0},
    "load": {"kind": "load", "power_kw": 10},
}
AT = ("--at", "2026-06-01")


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path, DEVICES, simulation={"ideal": True})


def test_two_keys_give_every_combination(site):
    vary = ("--vary", "devices.grid.import_price=1,2", "--vary", "horizon.hours=4,6")
    runs = hubkeeper("sweep", site, *vary, *AT, "--json").json["runs"]
    assert [run["figures"]["objective"] for run in runs] == approx([40, 60, 80, 120])
    assert runs[1]["values"]["horizon.hours"] == 6


def test_keys_can_move_together_and_the_table_has_a_chart(site):
    vary = ("--vary", "devices.grid.import_price+devices.load.power_kw=[1,2],[3,4]")
    lines = hubkeeper("sweep", site, *vary, *AT, "--show", "objective").out.splitlines()
    assert [line.split()[:3] for line in lines[2:]] == [["1", "2", "48.00"], ["3", "4", "288.00"]]
    assert len(lines[2].split()[3]) < len(lines[3].split()[3])


def test_backtests_of_several_periods(site):
    vary = ("--backtest", "--from", "2026-06-01", "--vary", "to=2026-06-02,2026-06-03")
    runs = hubkeeper("sweep", site, *vary, "--json").json["runs"]
    assert [run["figures"]["cost.controller"] for run in runs] == approx([240, 480])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "say what to vary"),
        (("--vary", "horizon.hours"), "write KEY=A,B,C"),
        (("--vary", "horizon.hourz=4,5"), "hourz"),
        (("--vary", "horizon.hours=4,0"), "horizon.hours"),
        (("--vary", "horizon.hours=4", "--show", "objectiv"), "did you mean objective?"),
    ],
)
def test_bad_input_is_named(site, arguments, words):
    result = hubkeeper("sweep", site, *arguments, *AT)
    assert (result.code, words in result.err) == (2, True)


def test_curtailment_is_reported_as_expected_and_in_an_extreme(tmp_path):
    pv = {"kind": "pv", "capacity_kw": 50, "available_kw": "sun", "curtailable": True}
    site = write_site(tmp_path, DEVICES | {"pv": pv}, series={"sun": {"typical": 12}})
    rows = [f"2026-06-01T{hour}:00Z,30" for hour in (10, 11)]
    (tmp_path / "bright.csv").write_text("\n".join(["time,sun", *rows]))
    result = hubkeeper("plan", site, *AT, "--extreme", tmp_path / "bright.csv", "--json").json
    assert result["curtailed_kwh"] == approx({"pv": 48})
    assert result["extreme"]["curtailed_kwh"] == approx({"pv": 44 + 40})
