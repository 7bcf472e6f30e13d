"""The message that places day-ahead positions."""

from pydantic import Field

from devices.instants import Instant
from devices.messages import Message, Value


class Position(Message):
    start: Instant = Field(validation_alias="from", serialization_alias="from")
    until: Instant
    power_kw: Value
    """Positive to buy and negative to sell, at whatever price the market clears."""


class Bids(Message):
    """The positions for one local day. They are made once, and never changed."""

    topics = ("bids",)

    issued: Instant
    gate_closure: Instant
    """When they must have reached the market."""
    positions: list[Position] = Field(min_length=1)
