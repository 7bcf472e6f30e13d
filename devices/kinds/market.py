"""A day-ahead and a real-time market for electricity, behind the site's connection."""

from typing import Annotated, Literal

from pydantic import Field

from devices.fields import NonNegative, Positive, TimeOfDay
from devices.kinds.base import Kind
from devices.profiles import Profile


class Market(Kind):
    """Energy is bought or sold a day ahead, and the rest is traded at the real-time price.

    The site is a price taker. Its `grid` bills all that flows at the real-time price, plus any
    fees; a position swaps that price for the day-ahead one. It has no gateway.
    """

    kind: Literal["market"]
    day_ahead_price: Profile
    """What a position is cleared at, per kWh."""
    real_time_price: Profile
    """What the difference between the meter and the position is settled at, per kWh."""
    position_limit_kw: NonNegative
    """The most that may be bought or sold a day ahead."""
    real_time_limit_kw: Positive
    """The most that a plan may leave to be bought or sold in real time."""
    physical_only: bool = False
    """Whether a position must lie between zero and the flow at the meter in every scenario, so
    that nothing is bought only to be sold back, nor the reverse."""
    gate_closure: TimeOfDay = "12:00"
    """The local time at which bids for the next day close."""
    lead_minutes: Annotated[float, Field(strict=True, gt=0, le=1440)] = 120.0
    """Bids are made by the first plan within this time before the gate closes."""
    period_minutes: Literal[5, 15, 30, 60] = 60
    """The market's time unit. A position holds for this long, or for a step if that is longer."""
