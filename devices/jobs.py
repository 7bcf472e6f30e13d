"""The message that asks for a job."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from devices.instants import Instant
from devices.messages import Message

Size = Annotated[float, Field(strict=True, ge=0, le=1e6)]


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
