"""What has been learned of a site. It is stored as JSON, so a new field needs a default."""

from contextlib import suppress
from functools import reduce
from typing import Any, Self

from pydantic import BaseModel, Field

from controller.site.model import Changes, Site
from devices.capabilities import IsLearned
from devices.kinds.base import Kind

FIT_DAYS = 21


class Scaling(BaseModel):
    """How a predictor enters a regression."""

    centre: float
    spread: float
    knots: list[float]


class Regression(BaseModel):
    predictors: dict[str, Scaling]
    follows_people: bool
    coefficients: list[float]
    highest: float
    time_s: float
    """It has seen nothing from here on."""
    hindcast: Any = Field(default=None, exclude=True)
    """(lead, step) until then: what this fit's forerunners said of days that they had not seen."""


class DeviceFit(BaseModel):
    """Its figures are by dotted key."""

    nameplate: dict[str, float]
    """Of all that can be learned, when it was fitted."""
    values: dict[str, float] = {}
    """Those that are used in the nameplate's place."""
    reference: dict[str, float] = {}
    """Those of its first full week, from which a drift is measured."""
    troubles: dict[str, str] = {}
    """A message for each code of an alarm."""

    @property
    def text(self) -> str:
        return ", ".join(f"{key} {value:z.4g}" for key, value in self.values.items())


class Learned(BaseModel):
    time_s: float | None = None
    forecasts: dict[str, Regression] = {}
    devices: dict[str, DeviceFit] = {}

    @property
    def changes(self) -> Changes:
        return {name: fit.values for name, fit in self.devices.items() if fit.values}

    def is_due(self, site: Site, now_s: float) -> bool:
        """Once in each local day."""
        days = site.timeline.local_days
        return self.time_s is None or bool(days(self.time_s) != days(now_s))

    def for_site(self, site: Site) -> Self:
        """Without what an edit of the site file has overtaken."""
        forecasts = {
            name: model
            for name, model in self.forecasts.items()
            if name in site.planned_series and tuple(model.predictors) == regressors(site, name)
        }
        devices = {n: fit for n, fit in self.devices.items() if _still_holds(site, n, fit)}
        return self.model_copy(update={"forecasts": forecasts, "devices": devices})


def regressors(site: Site, name: str) -> tuple[str, ...]:
    """An outside forecast is the first predictor of its own series."""
    return (name,) * (name in site.outside_forecasts) + site.predictors.get(name, ())


def value_of(kind: Kind, key: str) -> float:
    """An id in the middle of a dotted key may itself hold dots."""
    first, _, rest = key.partition(".")
    path = filter(None, (first, *rest.rpartition(".")[::2]))
    value: Any = reduce(lambda section, name: dict(section)[name], path, kind)
    return float(value)


def names_key(pin: str, key: str) -> bool:
    """A pin names a whole key, or its beginning or end: `takes`, or `solar_gain` of all zones."""
    return f".{pin}." in f".{key}."


def is_pinned(device: IsLearned, key: str) -> bool:
    return device.pinned == "all" or any(names_key(pin, key) for pin in device.pinned)


def _still_holds(site: Site, name: str, fit: DeviceFit) -> bool:
    with suppress(KeyError, TypeError, ValueError):
        kind, device = site.devices[name], site.devices_of(IsLearned)[name]
        kind.altered(fit.values)
        is_same = all(value_of(kind, key) == value for key, value in fit.nameplate.items())
        return is_same and not any(is_pinned(device, key) for key in fit.values)
    return False
