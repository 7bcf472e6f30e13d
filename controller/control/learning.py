"""The learning loop: once a day, forecasts and devices are fitted to the site's history.

It does no I/O and reads no clock. The service runs it beside its plans, a backtest between them.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext

from controller.control.error_isolation import isolated
from controller.estimation.fits import models_of
from controller.estimation.fits.fitting import ImplausibleFitError, Model, better_values
from controller.estimation.fits.hourly import Hourly
from controller.estimation.learned import DeviceFit, Learned, is_pinned, regressors, value_of
from controller.estimation.observations import Observations
from controller.forecast.regression import examples_of, fit_regression
from controller.site.model import Site
from devices.capabilities import IsLearned
from devices.messages import Alarm

_SETTLED_DAYS = 7
_NO_LOCK = nullcontext()


def learn(
    observations: Observations,
    now_s: float,
    alarms: list[Alarm],
    lock: AbstractContextManager[object] = _NO_LOCK,
) -> Learned:
    """`lock` is held only while readings are copied. A fit that fails leaves the last good one."""
    site, last = observations.site, observations.learned
    forecasts, devices = dict(last.forecasts), dict(last.devices)
    for name in (name for name in site.planned_series if regressors(site, name)):
        with isolated(alarms, name, f"The forecast of {name} was not fitted anew", now_s):
            with lock:
                examples = examples_of(
                    site, observations.series, name, site.timeline.step_of(now_s)
                )
            model = fit_regression(site, name, examples, last.forecasts.get(name))
            forecasts = {n: each for n, each in (forecasts | {name: model}).items() if each}
    for name, device in site.devices_of(IsLearned).items():
        with isolated(alarms, name, f"{name} was not fitted anew", now_s):
            with lock:
                models = (
                    [] if device.pinned == "all" else models_of(Hourly(observations, name, now_s))
                )
            devices[name] = _refitted(site, name, models, last.devices.get(name))
    return Learned(time_s=now_s, forecasts=forecasts, devices=devices)


def learn_if_due(observations: Observations, now_s: float) -> list[Alarm]:
    """For where no plan is waiting."""
    alarms: list[Alarm] = []
    if observations.learned.is_due(observations.site, now_s):
        observations.learned = learn(observations, now_s, alarms)
    return alarms


def fit_alarms(learned: Learned, now_s: float) -> Iterator[Alarm]:
    for name, fit in learned.devices.items():
        for code, message in fit.troubles.items():
            yield Alarm(code=code, subject=name, message=message, since=now_s)


def _refitted(site: Site, name: str, models: Sequence[Model], last: DeviceFit | None) -> DeviceFit:
    kind, device = site.devices[name], site.devices_of(IsLearned)[name]
    fit = (last or DeviceFit(nameplate={})).model_copy(update={"troubles": {}}, deep=True)
    for model in models:
        nameplate = {each.key: value_of(kind, each.key) for each in model.parameters}
        fit.nameplate |= nameplate
        free = {key: value for key, value in nameplate.items() if not is_pinned(device, key)}
        try:
            values = better_values(model, kind, free, fit.values)
        except ImplausibleFitError as error:
            values, mend = None, "Check its units and sensors, or mend the site file."
            fit.troubles["implausible"] = f"By the readings of {name}, {error}. {mend}"
        if values:
            seen = {key: v for key, v in model.observed.items() if not is_pinned(device, key)}
            kind.altered(fit.values | values | seen)
            fit.values |= values | seen
        if model.days(kind).sum() >= _SETTLED_DAYS:
            fit.reference = {key: fit.values.get(key, v) for key, v in free.items()} | fit.reference
    if drift := next(_drifts(name, models, fit), None):
        fit.troubles["drift"] = drift
    return fit


def _drifts(name: str, models: Sequence[Model], fit: DeviceFit) -> Iterator[str]:
    for each in (each for model in models for each in model.parameters if each.drift):
        first, now = fit.reference.get(each.key), fit.values.get(each.key)
        if first and now and (1 - now / first) / each.drift > 1:
            yield (
                f"{each.key} of {name} has gone from {first:.4g} to {now:.4g}; have it looked at. "
                "To accept that, write the new value into the site file."
            )
