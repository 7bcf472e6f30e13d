"""The site's uncertain inputs: how large their errors are, and what they do to the series."""

import numpy as np

from controller.forecast.forecast import Forecast
from controller.forecast.scenarios import Scenarios, scenarios_of
from controller.site.model import Site
from controller.site.uncertainty import UncertainInput
from controller.solver.arrays import Floats

_FEWEST_ERRORS = 48
_SPREAD_WITHOUT_HISTORY = {False: 0.1, True: 1.0}
# Around dawn and dusk a tiny miss is a huge share of the forecast.
_LEAST_SHARE_OF_PEAK = 0.2


def apply_errors(
    site: Site, forecast: Forecast, errors: Floats, probabilities: Floats
) -> Scenarios:
    """`errors` is (input, scenario), or (input, scenario, step) where they change over time."""
    shape = (*errors.shape[:2], len(forecast.horizon))
    errors = np.array(np.broadcast_to(np.atleast_3d(errors), shape))
    if site.uncertainty.first_step_known:
        errors[:, :, 0] = 0.0
    values = np.repeat(forecast.values[:, None], len(probabilities), axis=1)
    for item, error in zip(site.uncertainty.inputs.values(), errors, strict=True):
        rows = _rows(item, forecast)
        values[rows] = values[rows] + error if item.additive else values[rows] * (1 + error)
    return scenarios_of(forecast, values, probabilities)


def past_errors(item: UncertainInput, forecast: Forecast) -> Floats | None:
    """The errors that this input would have had on past days. None if there are too few."""
    rows = [row for row in _rows(item, forecast) if not forecast.exact[row].all()]
    if not rows:
        return None
    errors, size = (
        forecast.past_errors[rows].mean(axis=0),
        np.abs(forecast.values[rows].mean(axis=0)),
    )
    steps = ~forecast.exact[rows].any(axis=0)
    if not item.additive:
        steps &= size > _LEAST_SHARE_OF_PEAK * size.max()
    errors = (errors[:, steps] / (1.0 if item.additive else size[steps])).ravel()
    errors = errors[~np.isnan(errors)]
    return errors if len(errors) >= _FEWEST_ERRORS and errors.std() > 1e-9 else None


def spread_of(item: UncertainInput, forecast: Forecast) -> float:
    if item.spread is not None:
        return item.spread
    errors = past_errors(item, forecast)
    return _SPREAD_WITHOUT_HISTORY[item.additive] if errors is None else float(errors.std())


def spreads(site: Site, forecast: Forecast) -> Floats:
    return np.array([spread_of(item, forecast) for item in site.uncertainty.inputs.values()])


def _rows(item: UncertainInput, forecast: Forecast) -> list[int]:
    return [row for row, name in enumerate(forecast.names) if item.moves(name)]
