"""The two examples on outside data."""

import json

import pytest
from pytest import approx

from tests.support.commands import hubkeeper
from tests.support.sites import shared


def planned(tmp_path, name, rule):
    case = shared(f"cases/{name}")
    assert hubkeeper("init", name, tmp_path).code == 0
    result = hubkeeper("plan", tmp_path, "--series", case / "series.csv", "--rule", rule, "--json")
    return result.json, json.loads((case / "expected.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["contribution", "bilateral-shapley", "shapley"])
@pytest.mark.parametrize("name", ["community", "shared-storage"])
def test_objective_members_alone_shares_and_worst_excess(tmp_path, name, rule):
    result, expected = planned(tmp_path, name, rule)
    members = result["members"]
    assert result["objective"] == approx(expected["objective"], rel=1e-6)
    assert {n: each["alone"] for n, each in members.items()} == approx(expected["alone"], rel=1e-5)
    shares = {n: each["share"] for n, each in members.items()}
    assert shares == approx(expected["shares"][rule], rel=1e-5)
    assert result["worst_excess"] == approx(expected["worst_excess"][rule], abs=1e-3)
    assert not result["warnings"]
    for figure in expected.keys() & {"alone_without_shifting", "peak_to_average"}:
        assert result[figure] == approx(expected[figure], rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["dual", "nucleolus"])
def test_shared_storage_is_split_in_the_core(tmp_path, rule):
    result, _ = planned(tmp_path, "shared-storage", rule)
    assert result["worst_excess"] <= 1e-5
    assert "all 1022 coalitions tried" in result["remarks"][-1]
    assert sum(each["share"] for each in result["members"].values()) == approx(result["objective"])
