"""Followers on one meter, with equipment that shares no code with the simulator."""

import random
from dataclasses import dataclass, field

from devices import Gateway, parse_kind
from devices.balancer import Balancer
from devices.messages import Entry, Setpoint
from tests.support.sites import MONDAY_S

TICKS_PER_S = 4


def battery(size_kw):
    return {"kind": "storage", "capacity_kwh": 99, "charge_kw": size_kw, "discharge_kw": size_kw}


@dataclass
class Device:
    """It obeys after a dead time and along a ramp, and says its power now and then."""

    nameplate: dict
    command: dict = field(default_factory=dict)
    dead_s: float = 0.0
    ramp_s: float = 0.0
    report_s: float = 1.0
    gain: float = 1.0
    """What it gives for each kW that it is told."""
    least_kw: float = -1e9
    most_kw: float = 1e9
    is_deaf: bool = False
    reads_meter: bool = False
    """Whether its gateway reads the meter itself each second, as on one Modbus line."""
    makes_offers: bool = True
    others: dict = field(default_factory=lambda: {"state_of_charge": 0.5})
    power_kw: float = 0.0

    def __post_init__(self):
        self.now_s, self.said_kw, self.said_s, self.commands = 0.0, self.power_kw, -1e9, []
        self.kind, self.aim_kw = parse_kind(self.nameplate), self.power_kw

    def read(self):
        return {"power_kw": self.said_kw} | self.others

    def apply(self, values):
        if not self.commands or self.commands[-1][1] != values["power_kw"]:
            self.commands.append((self.now_s, values["power_kw"]))

    def tick(self, now_s, noise_kw):
        self.now_s = now_s
        due_kw = [kw for time_s, kw in self.commands[-30:] if time_s + self.dead_s <= now_s]
        if due_kw and not self.is_deaf:
            self.aim_kw = self.gain * due_kw[-1]
        step_kw = self.kind.size_kw / (self.ramp_s * TICKS_PER_S) if self.ramp_s else 1e9
        self.power_kw += min(max(self.aim_kw - self.power_kw, -step_kw), step_kw)
        self.power_kw = min(max(self.power_kw, self.least_kw), self.most_kw)
        if now_s - self.said_s >= self.report_s:
            self.said_s, self.said_kw = now_s, self.power_kw + noise_kw


class Bus:
    """Each gateway cycles once a second, at a phase of its own, and hears the others late."""

    def __init__(self, devices, meter_s=1.0, lag_s=0.0, averages=False, noise_kw=0.0, seed=0):
        self.devices, self.chance, self.noise_kw = devices, random.Random(seed), noise_kw
        self.meter_s, self.lag_s, self.averages = meter_s, lag_s, averages
        self.is_silent, self.limits_kw = False, {}
        self.gateways = [Gateway(each.kind, each) for each in devices]
        self.balancers = [Balancer(each, str(n)) for n, each in enumerate(self.gateways)]
        self.phases = [self.chance.randrange(TICKS_PER_S) for _ in devices]
        self.meter_kw, self.powers_kw = [], []
        self._metered_s = -self.chance.uniform(0, meter_s)
        for device, gateway in zip(devices, self.gateways, strict=True):
            device.said_s = -self.chance.uniform(0, device.report_s)
            keys = {"mode": "follow", "followers": len(devices)} | device.command
            entry = Entry(**keys, start=MONDAY_S, until=MONDAY_S + 86400)
            gateway.receive(Setpoint(id="only", issued=MONDAY_S, schedule=[entry]), MONDAY_S)

    def run(self, seconds, load_kw):
        """The meter's true value in each tick. `load_kw` may be a function of the time."""
        first = len(self.meter_kw)
        for tick in range(first, first + round(seconds * TICKS_PER_S)):
            now_s = tick / TICKS_PER_S
            for device in self.devices:
                device.tick(now_s, self._noise_kw())
            flows_kw = [each.kind.meter_port().gain * each.power_kw for each in self.devices]
            self.powers_kw.append(flows_kw)
            self.meter_kw.append((load_kw(now_s) if callable(load_kw) else load_kw) - sum(flows_kw))
            if now_s - self._metered_s >= self.meter_s and not self.is_silent:
                self._report(now_s)
            self._cycle(tick, MONDAY_S + now_s)
        return self.meter_kw[first:]

    def _noise_kw(self):
        return self.chance.gauss(0, self.noise_kw)

    def _report(self, now_s):
        self._metered_s = now_s
        end = max(len(self.meter_kw) - round(self.lag_s * TICKS_PER_S), 1)
        seen = self.meter_kw[
            max(end - round(self.meter_s * TICKS_PER_S * self.averages or 1), 0) : end
        ]
        readings = {"power_kw": sum(seen) / len(seen) + self._noise_kw()} | self.limits_kw
        for device, balancer in zip(self.devices, self.balancers, strict=True):
            if not device.reads_meter:
                balancer.meter.hear(MONDAY_S + now_s, readings, MONDAY_S + now_s)

    def _cycle(self, tick, now_s):
        pairs = list(enumerate(zip(self.devices, self.balancers, strict=True)))
        offers = {str(n): balancer.offer for n, (device, balancer) in pairs if device.makes_offers}
        for number, (device, balancer) in pairs:
            if tick % TICKS_PER_S == self.phases[number]:
                if device.reads_meter:
                    balancer.meter.hear(now_s, {"power_kw": self.meter_kw[-1]}, now_s)
                self.gateways[number].sample(1.0)
                balancer.cycle(offers if device.makes_offers else {}, now_s)
