"""What is learned of devices. In the `multi-energy` example, on the realistic plant, each figure
below is truly 30 % off. The controller has two weeks to learn, and the next two are costed."""

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.base import SHARED, Figure, example_site
from benchmarks.field import with_weather
from controller.control.learning import learn
from controller.estimation.fits.hourly import Hourly
from controller.estimation.fits.zone import zone_models
from controller.estimation.learned import Learned, value_of
from controller.estimation.observations import Observations
from controller.series.samples import Samples
from controller.site.model import Changes
from devices.instants import DAY_S, HOUR_S
from hubkeeper.backtesting import make_world
from hubkeeper.loading import load_site
from simulator.closed_loop import ClosedLoop, Controller, Rules
from simulator.world import World

_START_S = datetime(2026, 1, 12, tzinfo=UTC).timestamp()
_FACTORS = {
    "battery": {"capacity_kwh": 0.7},
    "heat_tank": {"capacity_kwh": 1.3},
    "chp": {"electric_efficiency": 0.7},
    "heat_pump": {"cop": 0.7},
    "chiller": {"cop": 1.3},
    "hall": {"capacity_kwh_per_k": 0.7, "resistance_k_per_kw": 1.3, "gains_factor": 1.3},
}
_BUILDING = """
id: building
timezone: UTC
series: {outdoor_c: {typical: 5}}
devices:
  grid: {kind: grid, carrier: heat, import_price: 0.1}
  rooms: {kind: zone, capacity_kwh_per_k: 50, resistance_k_per_kw: 0.5, outdoor_c: outdoor_c,
          minimum_c: 16, maximum_c: 24, heating_capacity_kw: 200}
"""


def figures() -> Iterator[Figure]:
    yield from _heated_building()
    yield _daily_fit()
    yield from _wrong_nameplates()


def _wrong_nameplates() -> Iterator[Figure]:
    devices = example_site("multi-energy").devices
    truth = {
        name: {key: round(factor * value_of(devices[name], key), 4) for key, factor in each.items()}
        for name, each in _FACTORS.items()
    }
    pinned = {f"devices.{name}.pinned": "all" for name in truth}
    actual, told = {"simulation.actual": truth}, dict[str, Any]()
    for name, values in truth.items():
        told |= {f"devices.{name}": devices[name].altered(values).model_dump(exclude_unset=True)}
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        runs = pool.map(_four_weeks, [actual, actual | pinned, told | pinned])
        (learning, learned), (wrong, _), (right, _) = runs
    for name, values in truth.items():
        for key, value in values.items():
            found = learned.get(name, {}).get(key, value_of(devices[name], key))
            title = f"{name} {key}: learned {found:g}, truly {value:g}"
            yield Figure(title, [100 * abs(found / value - 1)], "% off", at_most=10)
    costs = (
        f"{wrong:,.1f} with the nameplates, {learning:,.1f} learning, {right:,.1f} with the truth"
    )
    won = 100 * (wrong - learning) / (wrong - right)
    yield Figure(f"won back ({costs})", [won], "%", at_least=66.7)


def _four_weeks(keys: dict[str, Any]) -> tuple[float, Changes]:
    """The cost of the last two, and what had been learned before them."""
    site = example_site("multi-energy", keys)
    loop = ClosedLoop(World(site, {}), _START_S, controller := Controller(site))
    list(loop.run(_START_S + 14 * DAY_S + HOUR_S))
    before, learned = loop.rig.plant.cost, loop.observations.learned.changes
    list(loop.run(_START_S + 28 * DAY_S))
    assert not controller.fallbacks and not loop.rig.plant.violations, "costs would not compare"
    return loop.rig.plant.cost - before, learned


def heated_building_errors_k(file: Path) -> tuple[float, float, float]:
    """Over the days after the third week, each predicted from its midnight with the heat and the
    weather that came: with the fit, with a guessed nameplate, and as yesterday."""
    table, folder = pd.read_csv(file), Path(tempfile.mkdtemp())
    (folder / "site.yaml").write_text(_BUILDING)
    observations, days = Observations(load_site(folder)), len(table) // 24
    times_s = datetime.fromisoformat(table["time"][0]).timestamp() + HOUR_S * np.arange(len(table))
    indoor_c, outdoor_c = table["indoor_c"].to_numpy(), table["outdoor_c"].to_numpy()
    observations.series.add("outdoor_c", Samples(times_s, times_s + HOUR_S, outdoor_c), times_s[0])
    for hour in range(1, len(table)):
        readings = {"temperature_c": indoor_c[hour], "heat_kw": table["heat_kw"][hour - 1]}
        observations.add_readings("rooms", times_s[hour], HOUR_S, readings)
        if hour == 21 * 24:
            learned = learn(observations, times_s[hour], [])
    hourly = Hourly(observations, "rooms", times_s[0] + days * DAY_S, days - 21)
    (model,) = zone_models(hourly)
    kinds = hourly.kind.altered(learned.changes["rooms"]), hourly.kind
    fitted, guessed = (float(np.nanmean(abs(model.errors(kind)))) for kind in kinds)
    return fitted, guessed, float(abs(indoor_c[24:] - indoor_c[:-24])[20 * 24 + 1 :].mean())


def _heated_building() -> Iterator[Figure]:
    fitted, guessed, yesterday = heated_building_errors_k(SHARED / "data" / "heated_building.csv")
    title = (
        f"a measured building a day ahead (as yesterday {yesterday:.2f}, unfitted {guessed:.2f})"
    )
    yield Figure(title, [fitted], "K", at_most=round(yesterday, 2))


def _daily_fit() -> Figure:
    """From nothing, which is the slowest: a year of series, and three weeks of readings."""
    folder = SHARED / "field" / "campus"
    site = load_site(folder, with_weather("campus") | {"simulation.ideal": False})
    start_s = site.timeline.parse("2023-12-01")
    loop = ClosedLoop(make_world(site, folder / "series.csv")[0], start_s, Rules(site))
    list(loop.run(start_s + 21 * DAY_S))
    loop.observations.learned, started = Learned(), time.process_time()
    learn(loop.observations, loop.rig.now_s, [])
    return Figure("a first fit of `campus`", [time.process_time() - started], "s of CPU", 30)
