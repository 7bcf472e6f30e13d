"""Checks of the predictors, and of the scenario source."""

from collections.abc import Iterator

from controller.site.checks.base import Check, Fault, suggestion
from controller.site.model import KeyPath, Site

_CORRELATED_SOURCES = ("latin_hypercube", "point_estimate")
_MOST_POINT_INPUTS = 3


def _objective_has_a_weight(site: Site) -> Iterator[Fault]:
    if site.uncertainty.expected_weight + site.uncertainty.risk_weight == 0:
        yield ("uncertainty",), "expected_weight and risk_weight are both 0; raise one"


def _source_has_what_it_needs(site: Site) -> Iterator[Fault]:
    settings, path = site.uncertainty, ("uncertainty", "source")
    if settings.source in ("table", "hyperbolic", *_CORRELATED_SOURCES) and not settings.inputs:
        yield path, f"{settings.source} needs `inputs`, each with the series that it moves"
    if settings.source == "table" and not settings.table:
        yield path, "table needs a `table` of probabilities and errors"
    if settings.source == "point_estimate" and len(settings.inputs) > _MOST_POINT_INPUTS:
        yield (
            path,
            f"with over {_MOST_POINT_INPUTS} inputs the point estimate has a negative weight, "
            "which no plan can use; merge inputs, or choose latin_hypercube",
        )


def _inputs_move_series(site: Site) -> Iterator[Fault]:
    for name, item in site.uncertainty.inputs.items():
        if not any(map(item.moves, site.planned_series)):
            mend = suggestion(item.series[0], site.series_quantities)
            yield ("uncertainty", "inputs", name, "series"), f"no series in use is so named{mend}"


def _unknown_inputs(site: Site) -> Iterator[Fault]:
    settings = site.uncertainty
    named: list[tuple[KeyPath, str]] = [
        (("table", str(index)), name)
        for index, row in enumerate(settings.table)
        for name in row.errors
    ]
    for index, correlation in enumerate(settings.correlations):
        named += [(("correlations", str(index)), name) for name in correlation.between]
        if len(set(correlation.between)) == 1:
            yield ("uncertainty", "correlations", str(index)), "name two different inputs"
    for path, name in named:
        if name not in settings.inputs:
            mend = suggestion(name, settings.inputs)
            yield ("uncertainty", *path), f"there is no {name!r} under uncertainty.inputs{mend}"


def _distributions_exist(site: Site) -> Iterator[Fault]:
    settings = site.uncertainty
    if settings.source not in _CORRELATED_SOURCES or any(_unknown_inputs(site)):
        return
    from controller.forecast.nataf import frozen, mixing_matrix, nataf_of

    nataf = nataf_of(settings)
    path: KeyPath = ()
    try:
        for name, marginal in zip(settings.inputs, nataf.marginals, strict=True):
            path = ("inputs", name, "distribution")
            frozen(marginal)
        path = ("correlations",)
        mixing_matrix(nataf)
    except ValueError as error:
        yield ("uncertainty", *path), str(error)


def _predictors_are_known_ahead(site: Site) -> Iterator[Fault]:
    for name, predictors in site.predictors.items():
        path = ("series", name, "predictors")
        for predictor in predictors:
            if predictor == name:
                yield path, "a series cannot predict itself; take it out"
            elif predictor not in site.series and predictor.startswith("weather."):
                yield path, f"there is no {predictor!r} without `connections.weather`; add that"
            elif predictor not in site.series:
                mend = suggestion(predictor, site.series) or "; declare it there"
                yield path, f"there is no {predictor!r} under `series`{mend}"
            elif not site.series[predictor].known_ahead:
                yield path, f"a predictor must be known ahead; set series.{predictor}.known_ahead"


CHECKS: tuple[Check, ...] = (
    _predictors_are_known_ahead,
    _objective_has_a_weight,
    _source_has_what_it_needs,
    _inputs_move_series,
    _unknown_inputs,
    _distributions_exist,
)
