"""The messages of those who trade with the site: bids, commitments and jobs."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from devices.fields import Carrier
from devices.instants import Instant
from devices.messages import Message, Period, Value

Size = Annotated[float, Field(strict=True, ge=0, le=1e6)]


class Position(Period):
    power_kw: Value
    """Positive to buy and negative to sell, at whatever price the market clears."""


class Bids(Message):
    """The positions for one local day. They are made once, and never changed."""

    topics = ("bids",)

    issued: Instant
    gate_closure: Instant
    """When they must have reached the market."""
    positions: list[Position] = Field(min_length=1)


class Commitment(Period):
    power_kw: Value
    """What it buys at the day-ahead price, in each whole step of this period."""


class Commitments(Message):
    """The first that arrives for a step, after its price and before its start, is binding."""

    topics = ("commitments/<customer>",)

    commitments: dict[Carrier, list[Commitment]]


class JobRequest(Message):
    """A load to be run by a deadline. A later message with the same `id` replaces it."""

    topics = ("jobs/<member>",)

    id: str = Field(min_length=1, max_length=64)
    device: str | None = Field(default=None, max_length=64)
    """The appliance that runs it. It may be left out where the member has only one."""
    start: Instant | None = Field(default=None, validation_alias="from", serialization_alias="from")
    """From when it may run. At once if absent."""
    until: Instant
    """The deadline."""
    hours: Size | None = None
    """How long it runs at the appliance's `capacity_kw`. Zero withdraws the job."""
    energy_kwh: Size | None = None
    """What it needs in all, in place of `hours`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.hours is None) == (self.energy_kwh is None):
            raise ValueError("give either hours or energy_kwh")
        if self.start is not None and self.until <= self.start:
            raise ValueError("`until` must be after `from`")
        return self

    def hours_at(self, power_kw: float) -> float:
        return self.hours or (self.energy_kwh or 0.0) / power_kw
