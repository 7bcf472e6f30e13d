"""Says in words who would gain by leaving."""

from collections.abc import Sequence

from controller.strategies.cooperative.allocation.core import Excess

_CENT = 0.005
_NAMES_SHOWN = 12


def stability(excess: Excess, names: Sequence[str], currency: str) -> str:
    if not excess.tried:
        return "The only member bears the whole cost."
    tried = f"{'all' if excess.is_exact else 'a sample of'} {excess.tried} subgroups tried"
    if excess.amount < _CENT:
        return f"Nobody would gain by leaving, alone or with others ({tried})."
    who = ", ".join(names[place] for place in excess.members[:_NAMES_SHOWN])
    if len(excess.members) > _NAMES_SHOWN:
        who += f" and {len(excess.members) - _NAMES_SHOWN} more"
    return f"{who} would gain {excess.amount:.2f} {currency} by leaving ({tried})."
