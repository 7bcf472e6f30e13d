"""Fits parameters with the nameplate as their prior, and tries the fit on held-out days."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from controller.solver.arrays import Flags, Floats
from devices.kinds.base import Kind

Values = dict[str, float]
_FEWEST_DAYS, _HELD_OUT_EVERY = 4, 3
_HALF_LIFE_DAYS = 7.0
# A day's errors go together, and are worth about so many independent ones.
_SAMPLES_PER_DAY = 6.0
# At first the readings get more than their say, or a nameplate far off would pass for noise.
_NOISE_SHARES = (0.1, 1.0, 1.0)
_SEARCH = {"max_nfev": 20, "ftol": 1e-3, "method": "dogbox"}
# The search takes a first step as long as its start is far from zero.
_SHIFT = 1.0
_LEAST_GAIN = 0.1
_LEAST_CHANGE = 0.03


class ImplausibleFitError(Exception):
    """The readings fit well, but to figures that cannot be the device's."""


class Parameter(NamedTuple):
    key: str
    spread: float
    """How far nameplates are usually off: as a share, or else in its unit if it `is_additive`."""
    low: float = 0.0
    high: float = np.inf
    """Its physical bounds."""
    is_additive: bool = False
    drift: float = 0.0
    """The share by which it must fall for an alarm; or if this is negative, rise."""
    furthest: float = 3.0
    """So many times off the nameplate, the cause is a wrong unit or a broken sensor."""


@dataclass(frozen=True)
class Model:
    """A part of a device's behaviour that can be fitted by itself."""

    parameters: Sequence[Parameter]
    errors: Callable[[Any], Floats]
    """Of a device with other values, as (day, sample). NaN where nothing was measured."""
    tolerance: float
    """An error that is not worth mending."""
    worst: float
    """An error at which the equations do not describe the readings, so that no fit is believed."""
    fewest_samples: int = 6
    """In a day that is to count."""
    start: Mapping[str, float] = field(default_factory=dict)
    """Where the search begins, if the errors do not change near the nameplate."""
    observed: Mapping[str, float] = field(default_factory=dict)
    """Values that are read off, and are used together with a fit."""

    def days(self, kind: Kind) -> Flags:
        return np.asarray((~np.isnan(self.errors(kind))).sum(axis=1) >= self.fewest_samples)


def better_values(model: Model, kind: Kind, nameplate: Values, used: Values) -> Values | None:
    """For the keys of `nameplate`, if a fit predicts held-out days clearly better than `used`."""
    parameters = [each for each in model.parameters if each.key in nameplate]
    days = np.flatnonzero(model.days(kind))
    if not parameters or len(days) < _FEWEST_DAYS:
        return None
    held_out = days[::-1][::_HELD_OUT_EVERY]
    fit = _Fit(model, kind, parameters, nameplate)
    before = fit.error(used, held_out)
    if before <= model.tolerance:
        return None
    trial = fit.values(np.setdiff1d(days, held_out))
    if not fit.error(trial, held_out) < min((1 - _LEAST_GAIN) * before, model.worst):
        return None
    values = fit.values(days)
    now = {each.key: used.get(each.key, nameplate[each.key]) for each in parameters}
    is_new = abs(fit.coordinates(values) - fit.coordinates(now)).max() > _LEAST_CHANGE
    if is_new:
        fit.check(values)
    return values if is_new else None


class _Fit:
    """Its coordinates are each parameter's distance from the nameplate, in its own spreads."""

    def __init__(
        self, model: Model, kind: Kind, parameters: Sequence[Parameter], nameplate: Values
    ) -> None:
        self._model, self._kind, self._parameters = model, kind, parameters
        self._keys = [each.key for each in parameters]
        self._prior = np.array([nameplate[key] for key in self._keys])
        self._spreads = np.array([each.spread for each in parameters])
        self._is_share = ~np.array([each.is_additive for each in parameters]) & (self._prior > 0)

    def error(self, values: Mapping[str, float], days: Any) -> float:
        """The mean absolute one, in which recent days count for more."""
        errors = abs(self._errors(values)[days])
        weights = self._weights(days, ~np.isnan(errors))
        return float((weights * np.nan_to_num(errors)).sum() / weights.sum())

    def values(self, days: Any) -> Values:
        from scipy.optimize import least_squares

        lows = self.coordinates({each.key: each.low for each in self._parameters}).clip(min=-30)
        highs = self.coordinates({each.key: each.high for each in self._parameters}).clip(max=30)
        is_known = ~np.isnan(self._errors({})[days])
        roots = np.sqrt(self._weights(days, is_known)[is_known] * _SAMPLES_PER_DAY)

        def residuals(shifted: Floats, noise: float) -> Floats:
            errors = self._errors(self._at(shifted - _SHIFT))[days][is_known] / noise
            # They grow ever more slowly, so that a sensor's leap does not carry the fit away.
            return np.append(roots * np.arcsinh(errors / 2) * 2, shifted - _SHIFT)

        start = dict(zip(self._keys, self._prior, strict=True)) | dict(self._model.start)
        point = self.coordinates(start).clip(lows + 0.01, highs - 0.01)
        settings: dict[str, Any] = {"bounds": (lows + _SHIFT, highs + _SHIFT), **_SEARCH}
        for share in _NOISE_SHARES:
            noise = max(share * self.error(self._at(point), days), self._model.tolerance / 5)
            point = least_squares(residuals, point + _SHIFT, args=(noise,), **settings).x - _SHIFT
        return {key: float(f"{value:.4g}") for key, value in self._at(point).items()}

    def coordinates(self, values: Mapping[str, float]) -> Floats:
        given, prior = np.array([values[key] for key in self._keys]), self._prior
        ratios = given.clip(min=1e-12) / prior.clip(min=1e-12)
        return np.asarray(np.where(self._is_share, np.log(ratios), given - prior) / self._spreads)

    def check(self, values: Values) -> None:
        logarithms = abs(self.coordinates(values) * self._spreads) * self._is_share
        for each, logarithm, rated in zip(self._parameters, logarithms, self._prior, strict=True):
            if logarithm >= np.log(each.furthest):
                raise ImplausibleFitError(
                    f"{each.key} would be {values[each.key]:g}, and not {rated:g}"
                )

    def _at(self, point: Floats) -> Values:
        moves = point * self._spreads
        values = np.where(self._is_share, self._prior * np.exp(moves), self._prior + moves)
        pairs = zip(self._parameters, values.tolist(), strict=True)
        return {each.key: min(max(value, each.low), each.high) for each, value in pairs}

    def _errors(self, values: Mapping[str, float]) -> Floats:
        """Values that cannot go together, such as losses of over all the fuel, are far off."""
        try:
            return self._model.errors(self._kind.altered(values))
        except ValueError:
            return 1e3 * (abs(self._model.errors(self._kind)) + self._model.tolerance)

    @staticmethod
    def _weights(days: Any, is_known: Flags) -> Floats:
        recency = 0.5 ** ((days.max() - days[:, None]) / _HALF_LIFE_DAYS)
        return np.asarray(is_known * recency / is_known.sum(axis=1, keepdims=True))
