"""Small sites and problems whose answers are obvious."""

import copy
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

from controller.forecast.scenarios import Scenarios
from controller.model.assets import make_assets
from controller.model.problem import Problem
from controller.site.document import Document
from controller.site.loader import checked_site
from controller.strategies.planners import make_solver
from hubkeeper.loading import CHECKS

SHARED = Path(__file__).resolve().parents[3] / "shared"
SHARED_ABSENT = "the shared cases and data are absent"
MONDAY_S = 1_780_272_000.0  # 2026-06-01T00:00Z
HOUR_S = 3600


def shared(relative):
    """A path in the folder of outside cases and data; skips the test if it is not there."""
    if not (SHARED / relative).exists():
        pytest.skip(SHARED_ABSENT)
    return SHARED / relative


def site_data(devices, **sections):
    return copy.deepcopy({"id": "test", "timezone": "UTC", "devices": devices} | sections)


def make_site(devices, directory=Path(), **sections):
    return build_site(Document(site_data(devices, **sections)), "site.yaml", directory)


def write_site(directory, devices, **sections):
    YAML().dump(site_data(devices, **sections), directory / "site.yaml")
    return directory / "site.yaml"


def make_problem(
    devices, series=None, steps=None, states=None, start_s=MONDAY_S, sections=None, **options
):
    """`series` gives each series by step, or by scenario and step; they are declared for you."""
    values = {name: np.atleast_2d(np.array(each, float)) for name, each in (series or {}).items()}
    steps = steps or next(iter(values.values())).shape[1]
    count = max((len(each) for each in values.values()), default=1)
    values = {name: np.broadcast_to(each, (count, steps)) for name, each in values.items()}
    declared = {"series": {name: {"typical": 0} for name in values}, "control": {"gap": 1e-6}}
    site = make_site(devices, **declared | (sections or {}))
    horizon = site.timeline.horizon(start_s, start_s + steps * site.timeline.step_s)
    states = {
        name: asset.initial_state() | (states or {}).get(name, {})
        for name, asset in make_assets(site).items()
    }
    return Problem(site, horizon, Scenarios(values, np.full(count, 1 / count)), states, **options)


def solve(*arguments, **options):
    """The plan for `make_problem`'s arguments."""
    problem = make_problem(*arguments, **options)
    return make_solver(problem.site).plan(problem)


def build_site(document, source, directory, overrides=None):
    return checked_site(document, source, directory, overrides or {}, CHECKS)
