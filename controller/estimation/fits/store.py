"""A store: its state of charge from its power, and how its charging tapers.

Readings show only η_c / capacity and η_d · capacity. The round trip follows from those, and the
prior divides its loss between the two ways as the nameplate does.
"""

from collections.abc import Iterator

import numpy as np

from controller.estimation.derived import (
    BANDS_PER_CHARGE,
    CHARGING,
    TAPER_BANDS,
    charging_in,
    mean_of,
    rate_of,
)
from controller.estimation.fits.fitting import Model, Parameter
from controller.estimation.fits.hourly import Hourly, accumulated
from controller.solver.arrays import Floats
from devices.capabilities import StoresEnergy

_LEVEL = (
    Parameter("capacity_kwh", 0.3, drift=0.1),
    Parameter("charge_efficiency", 0.05, 0.01, 1.0, drift=0.08),
    Parameter("discharge_efficiency", 0.05, 0.01, 1.0, drift=0.08),
    Parameter("decay_per_hour", 0.003, 0.0, 0.2, is_additive=True),
)
_TAPER = (
    Parameter("taper_above", 0.3, 0.5, 1.0, is_additive=True),
    Parameter("taper_to", 0.3, 0.02, 1.0, is_additive=True),
)
# A recalibration, in shares of the capacity: beyond twice what the power could have moved.
_LEAP = 0.1


def store_models(hourly: Hourly) -> Iterator[Model]:
    store = hourly.site.devices_of(StoresEnergy)[hourly.name]
    yield _level_model(hourly, store)
    yield _taper_model(hourly)


def _level_model(hourly: Hourly, nameplate: StoresEnergy) -> Model:
    charge_kw = hourly.reading(CHARGING)
    discharge_kw = hourly.reading("power_kw") + charge_kw
    mean, change = (hourly.reading(of("state_of_charge")) for of in (mean_of, rate_of))
    moved = (charge_kw + discharge_kw) / nameplate.capacity_kwh + nameplate.decay_per_hour
    change = np.where(abs(change) > _LEAP + 2 * moved, np.nan, change)

    def errors(store: StoresEnergy) -> Floats:
        net_kw = store.charge_efficiency * charge_kw - discharge_kw / store.discharge_efficiency
        expected = net_kw / store.capacity_kwh - store.decay_per_hour * (mean - change / 2)
        return accumulated(change - expected, 1.0)

    swings = abs(accumulated(change, 1.0))[~np.isnan(change)]
    return Model(_LEVEL, errors, tolerance=0.004, worst=swings.mean() / 2 if len(swings) else 0.0)


def _taper_model(hourly: Hourly) -> Model:
    """It took what it could where it was told more, and could take at least what it did."""
    limited_kw, free_kw = (
        np.dstack([hourly.samples(charging_in(band, is_limited)) for band in TAPER_BANDS])
        for is_limited in (True, False)
    )
    charges = (np.array(TAPER_BANDS) + 0.5) / BANDS_PER_CHARGE

    def errors(store: StoresEnergy) -> Floats:
        ways = (charges - store.taper_above) / max(1 - store.taper_above, 1e-6)
        shares = 1 - (1 - store.taper_to) * ways.clip(min=0)
        over = (
            limited_kw / store.charge_kw - shares,
            (free_kw / store.charge_kw - shares).clip(min=0),
        )
        return np.hstack(over).reshape(len(free_kw), -1)

    return Model(
        _TAPER, errors, tolerance=0.02, worst=0.2, fewest_samples=1, start={"taper_above": 0.8}
    )
