"""The section on scenarios and risk."""

from typing import Annotated

from pydantic import Field

from devices.fields import NonNegative, Section


class UncertaintySettings(Section):
    """A plan minimises `expected_weight` × the expected cost + `risk_weight` × its CVaR."""

    scenarios: Annotated[int, Field(strict=True, ge=1, le=2000)] = 10
    """How many scenarios to plan over. 1 plans on the forecast alone."""
    expected_weight: NonNegative = 1.0
    """The weight of the expected cost."""
    risk_weight: NonNegative = 0.0
    """The weight of the CVaR: the mean cost of the worst scenarios."""
    confidence: Annotated[float, Field(strict=True, ge=0, lt=1)] = 0.9
    """The CVaR is taken over the worst 1 − `confidence` of the probability."""
