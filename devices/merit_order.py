"""Shares a bus's net load among its followers. Every follower works this out for itself."""

import math
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import NamedTuple

from devices.messages import Offer

_ROUNDING_KW = 1e-9
Band = tuple[float, float]


class _Block(NamedTuple):
    """A stretch of power that one follower can move through. The lowest rank moves first."""

    rank: tuple[float, ...]
    name: str
    end_kw: float


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def share(offers: Mapping[str, Offer], net_load_kw: float) -> dict[str, float]:
    """What each is to put into the bus. `net_load_kw` is the meter's value if all gave nothing.

    From the planned powers, the cheapest gives more first and the dearest yields first. Followers
    of one price move in proportion to their room.
    """
    bands = _bands(offers)
    powers_kw = {name: clip(offer.planned_kw, *bands[name]) for name, offer in offers.items()}
    for sign in (1.0, -1.0):
        blocks = (b for n, offer in offers.items() for b in _blocks(n, offer, bands[n], sign))
        for rank, equals in groupby(sorted(blocks), lambda block: block.rank):
            wanted_kw = sign * (net_load_kw - sum(powers_kw.values())) - rank[0]
            if wanted_kw <= 0:
                break
            _move(powers_kw, equals, sign, wanted_kw)
    _stop_circulation(powers_kw, offers, bands)
    return {name: round(power_kw, 9) + 0.0 for name, power_kw in powers_kw.items()}


def _bands(offers: Mapping[str, Offer]) -> dict[str, Band]:
    """What one store is held to take or give is for the connection, and not for another store."""
    stores = [offer for offer in offers.values() if offer.is_store and not offer.is_stalled]
    one_must_take = any(offer.high_kw < 0 for offer in stores)
    one_must_give = any(offer.low_kw > 0 for offer in stores)
    bands = {}
    for name, offer in offers.items():
        low_kw, high_kw = offer.low_kw, offer.high_kw
        if offer.is_store and one_must_take:
            high_kw = clip(max(offer.planned_kw, 0.0), low_kw, high_kw)
        if offer.is_store and one_must_give:
            low_kw = clip(min(offer.planned_kw, 0.0), low_kw, high_kw)
        bands[name] = low_kw, high_kw
    return bands


def _blocks(name: str, offer: Offer, band: Band, sign: float) -> list[_Block]:
    """Its band serves its target, and the rest of its reach the meter's limit.

    A rank begins with the value of the meter beyond which the block is used, times `sign`.
    """
    price = math.inf if offer.marginal_price is None else offer.marginal_price
    limit_kw = offer.ceiling_kw if sign > 0 else offer.floor_kw
    ends_kw = (band[1], offer.most_kw) if sign > 0 else (band[0], offer.least_kw)
    # Energy that is free is thrown away only when nothing else can take it.
    is_waste = sign < 0 and price <= 0 and not offer.is_store
    blocks = [_Block((sign * offer.target_kw, is_waste, False, sign * price), name, ends_kw[0])]
    if limit_kw is not None:
        blocks.append(_Block((sign * limit_kw, is_waste, True, sign * price), name, ends_kw[1]))
    return blocks


def _move(powers_kw: dict[str, float], blocks: Iterable[_Block], sign: float, kw: float) -> float:
    """Move them by `kw` together, as far as they have room. Returns what is left over."""
    rooms_kw = {b.name: max(sign * (b.end_kw - powers_kw[b.name]), 0.0) for b in blocks}
    room_kw = sum(rooms_kw.values())
    if room_kw <= _ROUNDING_KW:
        return kw
    for name, own_kw in rooms_kw.items():
        powers_kw[name] += sign * own_kw * min(kw / room_kw, 1.0)
    return max(kw - room_kw, 0.0)


def _stop_circulation(
    powers_kw: dict[str, float], offers: Mapping[str, Offer], bands: Mapping[str, Band]
) -> None:
    """Where one store would charge another, both do less."""
    stores = {name: offer for name, offer in offers.items() if offer.is_store}
    if len(stores) < 2:
        return
    if any(abs(powers_kw[n] - clip(powers_kw[n], *bands[n])) > _ROUNDING_KW for n in stores):
        bands = {name: (offer.least_kw, offer.most_kw) for name, offer in stores.items()}
    sides: dict[float, list[_Block]] = {1.0: [], -1.0: []}
    for name, offer in stores.items():
        sign, rest_kw = math.copysign(1.0, -powers_kw[name]), clip(0.0, *bands[name])
        if sign * (rest_kw - powers_kw[name]) > 0:
            sides[sign].append(_Block((sign * (offer.marginal_price or 0.0),), name, rest_kw))
    both_kw = min(sum(abs(b.end_kw - powers_kw[b.name]) for b in each) for each in sides.values())
    for sign, blocks in sides.items():
        left_kw = both_kw
        for _, equals in groupby(sorted(blocks), lambda block: block.rank):
            left_kw = _move(powers_kw, equals, sign, left_kw)
