"""The section on scenarios and risk."""

from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from devices.fields import Identifier, NonNegative, Number, Positive, Section

ScenarioSource = Literal[
    "errors", "given", "table", "past_days", "hyperbolic", "latin_hypercube", "point_estimate"
]


class Hyperbolic(Section):
    """A density proportional to exp(−ζ (√(1+π²) √(1+z²) − π z)), where z = (error − μ) / δ."""

    location: Number = 0.0
    """μ."""
    scale: Positive
    """δ."""
    peakedness: Annotated[float, Field(strict=True, ge=1e-3, le=1e3)] = 1.0
    """ζ: small for heavy tails, large for a nearly normal shape."""
    skew: Annotated[float, Field(strict=True, ge=-10, le=10)] = 0.0
    """π."""


class UncertainInput(Section):
    """One error that moves a group of series together."""

    series: tuple[str, ...] = Field(min_length=1)
    """The series that it moves; `*` stands for any text, as in `"*.pv_kw"`."""
    additive: bool = False
    """Whether the error is added, in the series' unit, rather than a share of the forecast."""
    spread: Positive | None = None
    """The error's standard deviation. If absent, it is measured from the site's own errors."""
    distribution: str = "norm"
    """Its shape: any continuous distribution of `scipy.stats`, such as `rayleigh` or `beta`."""
    shapes: tuple[Number, ...] = ()
    """That distribution's shape parameters."""
    persistence_hours: NonNegative = 6.0
    """Under `latin_hypercube`: the time in which its correlation with itself falls to 1/e."""
    hyperbolic: Hyperbolic | None = None
    """Under `hyperbolic`: its density. If absent, it is fitted to the site's own errors."""
    step: Positive | None = None
    """Under `hyperbolic`: the distance between sampled errors. Half its spread if absent."""

    @field_validator("series", mode="before")
    @classmethod
    def _allow_one_name(cls, series: Any) -> Any:
        return [series] if isinstance(series, str) else series

    def moves(self, name: str) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in self.series)


class ErrorRow(Section):
    """One scenario of a table."""

    probability: Positive
    """The probabilities are scaled to add up to 1."""
    errors: dict[Identifier, Number]
    """The error of each input; 0.1 is 10 % more than forecast. Zero if absent."""


class Correlation(Section):
    """How two inputs move together."""

    between: tuple[Identifier, Identifier]
    """The two inputs."""
    value: Annotated[float, Field(strict=True, gt=-1, lt=1)]
    """The correlation of their errors."""


class UncertaintySettings(Section):
    """A plan minimises `expected_weight` × the expected cost + `risk_weight` × its CVaR."""

    source: ScenarioSource = "errors"
    """Where scenarios come from."""
    scenarios: Annotated[int, Field(strict=True, ge=1, le=2000)] = 10
    """How many to plan over, where the source leaves a choice. 1 always plans on the forecast."""
    expected_weight: NonNegative = 1.0
    """The weight of the expected cost."""
    risk_weight: NonNegative = 0.0
    """The weight of the CVaR: the mean cost of the worst scenarios."""
    confidence: Annotated[float, Field(strict=True, ge=0, lt=1)] = 0.9
    """The CVaR is taken over the worst 1 − `confidence` of the probability."""
    seed: Annotated[int, Field(strict=True, ge=0)] = 1
    """Fixes every random choice."""
    inputs: dict[Identifier, UncertainInput] = Field(default_factory=dict)
    """The errors of `table`, `hyperbolic`, `latin_hypercube` and `point_estimate`, by name."""
    correlations: tuple[Correlation, ...] = ()
    """Between inputs, under `latin_hypercube` and `point_estimate`. Others are independent."""
    first_step_known: bool = False
    """Whether the inputs leave the plan's first step as it is forecast."""
    table: tuple[ErrorRow, ...] = ()
    """The scenarios under `table`."""
    samples: Annotated[int, Field(strict=True, ge=10, le=4000)] = 2000
    """Under `latin_hypercube`: how many are drawn before they are reduced."""
