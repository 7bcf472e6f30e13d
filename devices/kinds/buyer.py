"""What the kinds have in common that can be customers under `pricing`."""

from devices.kinds.base import Kind


class Buyer(Kind):
    def is_customer(self, strategy: str) -> bool:
        """Whether it pays the operator's prices and looks after its own interest."""
        return strategy == "pricing"

    def buys_outside(self) -> bool:
        """Whether it may buy from the outside networks instead, at their import prices."""
        return False


def power_key(carrier: str) -> str:
    """The name of the reading, and of the plan's quantity, for what a buyer takes of a carrier."""
    return "power_kw" if carrier == "electricity" else f"{carrier}_kw"
