import numpy as np
import pytest
from pytest import approx
from scipy.spatial.distance import cdist

from controller.forecast.nataf import Marginal, Nataf, normal_correlation
from controller.forecast.reduction import backward_reduction, k_means
from controller.forecast.sources import central_scenario, make_scenarios
from controller.forecast.sources.discrete import standard_points
from controller.forecast.sources.hyperbolic import (
    distribution_of,
    equal_steps,
    fit_hyperbolic,
    log_density,
)
from controller.forecast.sources.latin_hypercube import sample_paths
from controller.forecast.wind import wind_power_kw
from controller.site.uncertainty import Hyperbolic
from devices.errors import InputError
from tests.support.observing import forecast_from, samples
from tests.support.sites import MONDAY_S, make_site

INPUTS = {"a": {"series": "a_kw", "spread": 0.1}, "b": {"series": "b*", "spread": 0.2}}


def two_loads(**uncertainty):
    devices = {
        "grid": {"kind": "grid", "import_price": 0.2},
        "a": {"kind": "load", "power_kw": "a_kw"},
        "b": {"kind": "load", "power_kw": "b_kw"},
    }
    series = {"a_kw": {"typical": 100}, "b_kw": {"typical": 50}}
    return make_site(devices, series=series, uncertainty=uncertainty)


def draw(site, past=None):
    observations, forecast = forecast_from(site, MONDAY_S, past)
    return forecast, make_scenarios(site, observations, forecast)


def moments(scenarios, step=5):
    both = np.array([scenarios.values[name][:, step] for name in ("a_kw", "b_kw")])
    covariance = np.cov(both, aweights=scenarios.probabilities, bias=True)
    deviations = np.sqrt(np.diag(covariance))
    return both @ scenarios.probabilities, deviations, covariance[0, 1] / deviations.prod()


def opposed_history():
    """Two loads whose slow wandering is equal and opposite."""
    shocks = np.random.default_rng(0).standard_normal(42 * 24)
    drift = np.convolve(shocks, 0.9 ** np.arange(60))[: len(shocks)]
    return {"a_kw": 100 + 3 * drift, "b_kw": 50 - 2 * drift}


def test_own_errors_keep_the_forecast_as_mean_and_both_correlations():
    past = opposed_history()
    forecast, scenarios = draw(two_loads(scenarios=35), past)
    means, deviations, correlation = moments(scenarios, step=20)
    assert len(scenarios) == 35
    assert means == approx(forecast.values[:, 20])
    assert deviations == approx([past["a_kw"].std(), past["b_kw"].std()], rel=0.35)
    assert correlation < -0.99
    paths = scenarios.values["a_kw"]
    assert np.corrcoef(paths[:, 20], paths[:, 21])[0, 1] == approx(0.9, abs=0.1)
    assert paths[:, 0].std() < 0.7 * paths[:, 20].std()


def test_without_history_the_forecast_is_the_only_scenario():
    for source in ("errors", "past_days", "given"):
        _, scenarios = draw(two_loads(source=source))
        assert scenarios.values["a_kw"] == approx(np.full((1, 24), 100))


def test_past_days_are_the_latest_days_as_they_went():
    days = np.arange(5 * 24, dtype=float)
    _, scenarios = draw(two_loads(source="past_days", scenarios=3), {"a_kw": days})
    assert scenarios.values["a_kw"] == approx(days.reshape(5, 24)[2:])
    assert scenarios.values["b_kw"] == approx(np.full((3, 24), 50))


def test_the_central_scenario_of_past_days_has_their_mean_wind_power():
    site = make_site(
        {"turbine": {"kind": "wind", "capacity_kw": 90, "speed_m_s": "wind"}},
        series={"wind": {"typical": 5}},
        uncertainty={"source": "past_days"},
    )
    observations, forecast = forecast_from(site, MONDAY_S, {"wind": [0] * 24 + [24] * 24})
    speeds_m_s = central_scenario(site, observations, forecast).values["wind"]
    assert wind_power_kw(site.devices["turbine"], speeds_m_s) == approx(np.full((1, 24), 45))


def test_given_scenarios_are_taken_as_they_are():
    site = two_loads(source="given")
    observations, forecast = forecast_from(site, MONDAY_S)
    observations.series.scenarios = {"a_kw": [samples(MONDAY_S, [kw] * 12) for kw in (10, 30)]}
    values = make_scenarios(site, observations, forecast).values["a_kw"]
    assert values[:, [0, 11, 12]] == approx(np.array([[10, 10, 100], [30, 30, 100]]))


def test_a_table_scales_its_probabilities_and_can_spare_the_first_step():
    rows = [
        {"probability": 0.3, "errors": {"a": 0.1, "b": -0.5}},
        {"probability": 0.6, "errors": {}},
    ]
    _, scenarios = draw(two_loads(source="table", inputs=INPUTS, table=rows, first_step_known=True))
    assert scenarios.probabilities == approx([1 / 3, 2 / 3])
    assert scenarios.values["a_kw"][:, :2] == approx(np.array([[100, 110], [100, 100]]))
    assert scenarios.values["b_kw"][:, 1] == approx([25, 50])


def test_point_estimate_check_values():
    points, weights = standard_points(4)
    assert weights == approx([1 - 4 / 3] + [1 / 6] * 8)
    assert np.abs(points[1:]).max(axis=1) == approx(np.full(8, 3**0.5))
    assert [weights @ points[:, 0] ** power for power in range(5)] == approx([1, 0, 1, 0, 3])


def test_nataf_check_value():
    assert normal_correlation(Marginal("norm"), Marginal("rayleigh"), 0.7) == approx(
        0.7098, abs=2e-4
    )


def test_nataf_gives_the_wanted_correlation_to_skewed_inputs():
    nataf = Nataf((Marginal("lognorm", (0.6,)), Marginal("beta", (2.0, 5.0))), ((0, 1, -0.6),))
    errors = nataf.transform(np.random.default_rng(1).standard_normal((40_000, 2)))
    assert np.corrcoef(errors.T)[0, 1] == approx(-0.6, abs=0.015)


@pytest.mark.parametrize(("shape", "tolerance"), [("norm", 1e-6), ("rayleigh", 0.02)])
def test_point_estimate_keeps_mean_spread_and_correlation(shape, tolerance):
    inputs = INPUTS | {"b": INPUTS["b"] | {"distribution": shape}}
    correlations = [{"between": ["a", "b"], "value": 0.7}]
    _, scenarios = draw(
        two_loads(source="point_estimate", inputs=inputs, correlations=correlations)
    )
    means, deviations, correlation = moments(scenarios)
    assert len(scenarios) == 5
    assert [*means, *deviations, correlation] == approx([100, 50, 10, 10, 0.7], rel=tolerance)


def test_latin_hypercube_fills_every_stratum_and_keeps_the_correlations():
    nataf = Nataf((Marginal("uniform"), Marginal("norm")), ((0, 1, 0.5),))
    paths = sample_paths(nataf, (0.8, 0.8), steps=6, samples=2000, seed=3)
    strata = ((paths[:, 4, 0] / 12**0.5 + 0.5) * 2000).astype(int)
    assert sorted(strata) == list(range(2000))
    assert paths.std(axis=0) == approx(np.ones((6, 2)), abs=0.005)
    assert np.corrcoef(paths[:, 3].T)[0, 1] == approx(0.5, abs=0.05)
    assert np.corrcoef(paths[:, 3:5, 1].T)[0, 1] == approx(0.8, abs=0.03)


@pytest.mark.parametrize("source", ["latin_hypercube", "hyperbolic"])
def test_reduced_sources_keep_the_mean_and_are_seeded(source):
    first, again, other = (
        draw(two_loads(source=source, inputs=INPUTS, samples=300, seed=seed))[1]
        for seed in (1, 1, 2)
    )
    means, deviations, _ = moments(first)
    assert len(first) == 10
    assert means == approx([100, 50])
    assert (deviations > 4).all() and (deviations < 11).all()
    assert np.array_equal(first.values["a_kw"], again.values["a_kw"])
    assert not np.array_equal(first.values["a_kw"], other.values["a_kw"])


@pytest.mark.parametrize("source", ["latin_hypercube", "hyperbolic", "point_estimate"])
def test_an_input_without_a_spread_learns_it_from_the_site(source):
    noise = np.random.default_rng(2).standard_normal((2, 42 * 24))
    past = {"a_kw": 100 + 2 * noise[0], "b_kw": 50 + 12 * noise[1]}
    inputs = {"a": {"series": "a_kw"}, "b": {"series": "b_kw"}}
    _, scenarios = draw(two_loads(source=source, inputs=inputs, scenarios=40, samples=100), past)
    assert moments(scenarios)[1] == approx([2, 12], rel=0.3)


def test_backward_reduction_agrees_with_its_definition():
    generator = np.random.default_rng(4)
    points, weights = generator.standard_normal((25, 3)), generator.dirichlet(np.ones(25))
    distances, kept = cdist(points, points), list(range(25))

    def transport_without(index):
        return weights @ distances[:, [other for other in kept if other != index]].min(axis=1)

    while len(kept) > 4:
        kept.remove(min(kept, key=transport_without))
    survivors, inherited = backward_reduction(points, weights, 4)
    assert list(survivors) == kept
    assert inherited.sum() == approx(1)
    assert (inherited >= weights[kept]).all()


def test_k_means_finds_plain_clusters_by_weight():
    points, weights = np.array([[0.0], [1], [10], [12]]), np.array([0.3, 0.1, 0.3, 0.3])
    centres, totals = k_means(points, weights, 2, seed=0)
    assert np.array(sorted(zip(centres[:, 0], totals, strict=True))) == approx(
        np.array([[0.25, 0.4], [11, 0.6]])
    )


def test_the_hyperbolic_density_is_scipys_and_its_steps_keep_the_moments():
    shape = Hyperbolic(location=0.01, scale=0.05, peakedness=1.5, skew=0.1)
    reference, (errors, chances) = distribution_of(shape), equal_steps(shape, None)
    assert log_density(errors, 0.01, 0.05, 1.5, 0.1) == approx(reference.logpdf(errors))
    assert chances.argmax() == 7
    assert chances @ errors == approx(reference.mean(), abs=0.002)
    assert np.sqrt(np.cov(errors, aweights=chances, bias=True)) == approx(reference.std(), rel=0.05)


def test_a_fitted_hyperbolic_has_the_moments_of_its_sample():
    truth = distribution_of(Hyperbolic(location=-0.02, scale=0.05, peakedness=1.0, skew=0.4))
    fitted = distribution_of(fit_hyperbolic(truth.rvs(20_000, random_state=5)))
    assert fitted.stats("mvs") == approx(truth.stats("mvs"), rel=0.1)


@pytest.mark.parametrize(
    ("uncertainty", "words"),
    [
        ({"source": "table"}, "needs `inputs`"),
        ({"inputs": {"a": {"series": "a_kW"}}}, "did you mean a_kw"),
        ({"inputs": INPUTS, "table": [{"probability": 1, "errors": {"c": 1}}]}, "no 'c' under"),
        ({"source": "point_estimate", "inputs": dict.fromkeys("abcd", INPUTS["a"])}, "negative"),
        (
            {"source": "point_estimate", "inputs": {"a": INPUTS["a"] | {"distribution": "beta"}}},
            r"needs `shapes: \[a, b\]`",
        ),
        (
            {
                "source": "latin_hypercube",
                "inputs": {"a": INPUTS["a"] | {"distribution": "cauchy"}},
            },
            "no finite mean",
        ),
        (
            {
                "source": "point_estimate",
                "inputs": dict.fromkeys("abc", INPUTS["a"]),
                "correlations": [
                    {"between": list(pair), "value": -0.9} for pair in ("ab", "bc", "ac")
                ],
            },
            "contradict",
        ),
    ],
)
def test_a_source_that_cannot_work_is_refused(uncertainty, words):
    with pytest.raises(InputError, match=words):
        two_loads(**uncertainty)
