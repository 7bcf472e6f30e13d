"""The day-ahead exchange. It takes each day's bids once, and only before the gate closes."""

from typing import Any

from devices.messages import Message
from devices.trading import Bids
from simulator.actors.base import Actor, Replay
from simulator.plant.market import MarketPhysics


class Exchange(Actor):
    def applies(self) -> bool:
        return any(isinstance(each, MarketPhysics) for each in self.rig.plant.devices.values())

    @property
    def _market(self) -> MarketPhysics:
        devices = self.rig.plant.devices.values()
        return next(device for device in devices if isinstance(device, MarketPhysics))

    def heard(self) -> dict[str, type[Message]]:
        return {"bids": Bids}

    def hear(self, topic: str, message: Message) -> None:
        assert isinstance(message, Bids)
        market, day_s = self._market, message.positions[0].start
        gate_s = self.site.timeline.at_local_time(day_s, market.kind.gate_closure, days=-1)
        is_new = all(position.until <= day_s for position in market.positions)
        if is_new and self.rig.now_s <= gate_s:
            market.positions = [*market.positions, *message.positions]

    def results(self, replay: Replay) -> dict[str, Any]:
        market = self._market
        remark = (
            f"Day-ahead: {market.bought_kwh:.0f} kWh bought and {market.sold_kwh:.0f} kWh sold, "
            f"which gained {market.gain:z.2f} {self.site.currency} over real-time prices."
        )
        figures = {"bought_kwh": market.bought_kwh, "sold_kwh": market.sold_kwh}
        return {"day_ahead": figures | {"gain": market.gain}, "remarks": [remark]}
