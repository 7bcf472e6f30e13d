"""The controller and the plant in closed loop, with what happened in each step."""

from simulator.closed_loop import ClosedLoop, Controller
from simulator.world import World
from tests.support.sites import HOUR_S, MONDAY_S


class Run:
    def __init__(self, site, replayed=None, start_s=MONDAY_S):
        self.controller = Controller(site)
        self.world = World(site, replayed or {})
        self.loop = ClosedLoop(self.world, start_s, self.controller)
        self.plant = self.loop.rig.plant
        self.decisions, self.readings = [], []

    def hours(self, hours):
        for _ in self.loop.run(self.loop.rig.now_s + hours * HOUR_S):
            self.decisions.append(self.controller.decision)
            self.readings.append({n: dict(each.readings) for n, each in self.plant.devices.items()})
        return self

    def read(self, device, reading="power_kw"):
        """At the end of each step."""
        return [readings[device][reading] for readings in self.readings]

    def alarms(self):
        return {alarm.code for decision in self.decisions for alarm in decision.alarms}
