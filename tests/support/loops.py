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
        self.decisions, self.readings, self.raised = [], [], {}
        self.loop.after_tick = self._supervise

    def _supervise(self):
        """Notes when each alarm, by code and subject, was first and last open."""
        if (rig := self.loop.rig).report_is_due:
            now_s = rig.now_s - rig.report_s
            for alarm in self.loop.supervisor.alarms(now_s):
                key = alarm.code, alarm.subject
                self.raised[key] = self.raised.get(key, [now_s])[0], now_s

    def hours(self, hours):
        for _ in self.loop.run(self.loop.rig.now_s + hours * HOUR_S):
            self.decisions.append(self.controller.decision)
            self.readings.append({n: dict(each.readings) for n, each in self.plant.devices.items()})
        return self

    def read(self, device, reading="power_kw"):
        """At the end of each step."""
        return [readings[device][reading] for readings in self.readings]

    def alarms(self):
        planned = {alarm.code for decision in self.decisions for alarm in decision.alarms}
        return planned | {code for code, _ in self.raised}
