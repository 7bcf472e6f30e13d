"""The plant with a gateway on each device: the hardware side of the loop."""

import math
import threading
from collections.abc import Collection

from devices.fields import Carrier
from devices.gateway import Gateway
from devices.instants import HOUR_S, MINUTE_S
from devices.messages import Command
from devices.ports import Bus
from simulator.fault_file import read_faults
from simulator.faults import FaultSchedule, FaultyGateway
from simulator.plant.base import Tick
from simulator.plant.hub import Plant
from simulator.plant.sensors import SimulatedDriver
from simulator.world import World

# Chillers draw heat and power, and heat pumps power, so each carrier settles before its sources.
_SETTLING_ORDER: tuple[Carrier, ...] = ("cooling", "heat", "electricity")
_PASSES = 6
_ROUNDS = 3
_SETTLED_KW = 0.05


class Rig:
    def __init__(
        self,
        world: World,
        start_s: float,
        real: Collection[str] = (),
        by_minute: bool = False,
        served: Collection[str] = (),
    ) -> None:
        """`real` devices are left out, and `served` ones are simulated but get no gateway.
        `by_minute` makes even an ideal plant tick each minute."""
        self.lock = threading.RLock()
        """Held while a tick passes."""
        self._world = world
        site = self._site = world.site
        settings = site.simulation
        in_steps = settings.ideal and not by_minute
        self.now_s = start_s
        self.tick_s = site.timeline.step_s if in_steps else MINUTE_S
        self.report_s = site.timeline.step_s if in_steps else settings.report_minutes * MINUTE_S
        self.plant = Plant(site.devices, settings.ideal, real)
        noise = 0.0 if settings.ideal else settings.sensor_noise
        self.faults = FaultSchedule(read_faults(site), start_s, settings.seed)
        self._drivers = {
            name: SimulatedDriver(self.plant, name, noise, settings.seed)
            for name, kind in site.devices.items()
            if kind.readings() and name not in real and name not in served
        }
        self.gateways: dict[str, Gateway] = {
            name: FaultyGateway(site.devices[name], driver, name, self.faults)
            for name, driver in self._drivers.items()
        }
        self._commanded = {
            n: gateway for n, gateway in self.gateways.items() if gateway.kind.limits()
        }
        self._meter_buses = {n: each.kind.meter_port().bus for n, each in self._commanded.items()}
        self._warm_up()

    @property
    def report_is_due(self) -> bool:
        return (self.now_s - self._site.timeline.start_of(0)) % self.report_s == 0

    def advance(self) -> None:
        """Let one tick pass."""
        with self.lock:
            self._advance()

    def _advance(self) -> None:
        timeline, start_s = self._site.timeline, self.now_s
        self._operate(start_s)
        self.plant.finish()
        self.now_s += self.tick_s
        for gateway in self.gateways.values():
            gateway.sample(self.tick_s)
        self.faults.advance(self.now_s)
        step = timeline.step_of(start_s)
        if timeline.step_of(self.now_s) != step:
            month = int(timeline.local_months(start_s))
            self.plant.close_step(
                timeline.start_of(step), month, float(timeline.month_share(month))
            )

    def _warm_up(self) -> None:
        """Give the gateways a first reading, from the moment before the start."""
        self._operate(self.now_s - self.tick_s)
        self.plant.settle_meters()
        for gateway in self.gateways.values():
            gateway.sample(0.0)

    def _operate(self, start_s: float) -> None:
        tick = Tick(start_s, self.tick_s / HOUR_S)
        for name, driver in () if self.faults.is_empty else self._drivers.items():
            self.faults.strike(self.plant, name, driver)
        self.plant.begin(tick, self._world.conditions(start_s, self.tick_s))
        followers: dict[Bus, list[tuple[tuple[float, int], Gateway]]] = {}
        for name, gateway in self._commanded.items():
            gateway.act(start_s)
            command = gateway.command_at(start_s)
            if command and command.mode == "follow":
                merit = _price(command), self.plant.devices[name].reluctance
                followers.setdefault(self._meter_buses[name], []).append((merit, gateway))
        # A CHP that follows an island's power upsets the heat, which had settled before it.
        for _ in range(_PASSES):
            left_kw = {}
            for carrier in _SETTLING_ORDER:
                ranked = sorted(followers.get(carrier, ()), key=lambda follower: follower[0])
                self._follow(carrier, [gateway for _, gateway in ranked], start_s)
                left_kw[carrier] = self.plant.meter_kw(carrier)
            if all(abs(self.plant.meter_kw(c) - kw) < _SETTLED_KW for c, kw in left_kw.items()):
                return

    def _follow(self, carrier: Carrier, by_price: list[Gateway], now_s: float) -> None:
        """Local controllers settle within seconds: the cheapest gives first, the dearest yields."""
        rounds = 1 if self._site.connection(carrier) else _ROUNDS
        for _ in range(rounds if by_price else 0):
            for gateway in by_price if self.plant.meter_kw(carrier) > 0 else reversed(by_price):
                gateway.act(now_s, self.plant.meter_kw(carrier))
            if abs(self.plant.meter_kw(carrier)) < _SETTLED_KW:
                return


def _price(command: Command) -> float:
    return math.inf if command.marginal_price is None else command.marginal_price
