"""A customer's answer to its day-ahead prices."""

from pydantic import Field

from devices.fields import Carrier
from devices.instants import Instant
from devices.messages import Message, Value


class Commitment(Message):
    start: Instant = Field(validation_alias="from", serialization_alias="from")
    until: Instant
    power_kw: Value
    """What it buys at the day-ahead price, in each whole step of this period."""


class Commitments(Message):
    """The first that arrives for a step, after its price and before its start, is binding."""

    topics = ("commitments/<customer>",)

    commitments: dict[Carrier, list[Commitment]]
