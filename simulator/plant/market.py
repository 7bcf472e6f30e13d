"""Clearing: the connection bills the meter in real time, and a position swaps that price."""

from collections.abc import Mapping

from devices.kinds.market import Market
from devices.ports import Bus
from devices.trading import Position
from simulator.plant.base import Physics


class MarketPhysics(Physics[Market]):
    def reset(self) -> None:
        self.positions: list[Position] = []
        self.bought_kwh = self.sold_kwh = self.gain = 0.0

    def finish(self, served: Mapping[Bus, float]) -> float:
        now_s = self.tick.start_s
        self.positions = [position for position in self.positions if position.until > now_s]
        power_kw = sum(each.power_kw for each in self.positions if each.start <= now_s)
        energy_kwh = power_kw * self.tick.hours
        cost = energy_kwh * (
            self.conditions["day_ahead_price"] - self.conditions["real_time_price"]
        )
        self.bought_kwh += max(energy_kwh, 0.0)
        self.sold_kwh += max(-energy_kwh, 0.0)
        self.gain -= cost
        return cost
