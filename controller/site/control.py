"""The sections that say how far and how often to plan."""

from typing import Annotated, Literal

from pydantic import Field

from devices.fields import Fraction, Positive, Section


class HorizonSettings(Section):
    """The steps that a plan covers."""

    step_minutes: Literal[5, 15, 30, 60] = 60
    """The length of a step."""
    hours: Annotated[int, Field(strict=True, ge=1, le=168)] = 24
    """How far a plan looks ahead, where `until` is `hours`."""
    until: Literal["hours", "end_of_day"] = "hours"
    """A fixed length, or to the end of the local day."""


class ControlSettings(Section):
    """How the service runs."""

    mode: Literal["live", "shadow"] = "live"
    """In `shadow` it plans and logs, but commands nothing."""
    replan_minutes: Annotated[float, Field(strict=True, ge=0.01, le=1440)] | None = None
    """The time between scheduled plans. One step if absent."""
    deadline_s: Annotated[float, Field(strict=True, ge=0.1, le=86400)] = 60.0
    """The longest that a plan may take."""
    gap: Fraction = 0.001
    """The solver stops once it is proven within this share of the best plan."""
    schedule_hours: Positive = 4.0
    """How far each set-point reaches: how long devices carry on if the controller is lost."""
    stale_minutes: Positive = 15.0
    """The age at which a reading no longer counts, and its device has dropped out."""
