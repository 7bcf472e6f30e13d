"""A controller and the plant in one process, with no broker between them."""

from collections.abc import Callable, Iterator, Mapping

from controller.loop.clock import plan_period
from controller.loop.state import State
from controller.loop.step import ControlStep, Decision, make_setpoint
from controller.observations import Observations
from controller.planning.planner import Planner
from controller.site.model import Site
from devices.messages import Setpoint
from simulator.feed import OutsideFeed
from simulator.rig import Rig
from simulator.world import World

Policy = Callable[[Observations, float], Mapping[str, Setpoint]]
"""Gives the set-points for a time, from what has been observed until then."""


class Controller:
    """The policy of the live service: the same step, on the same triggers."""

    def __init__(self, site: Site) -> None:
        self.decision: Decision | None = None
        self.fallbacks = 0
        self._step = ControlStep(site, Planner(site))

    def __call__(self, observations: Observations, now_s: float) -> Mapping[str, Setpoint]:
        state = self.decision.state if self.decision else State()
        self.decision = self._step(state, observations, now_s)
        self.fallbacks += self.decision.plan is None
        return self.decision.setpoints


class Rules:
    """Each asset's rule of thumb."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._step = ControlStep(site, Planner(site))
        self._state = State()

    def __call__(self, observations: Observations, now_s: float) -> Mapping[str, Setpoint]:
        self._state = self._step.observe(self._state, observations, now_s)
        horizon = self._site.timeline.horizon(now_s, now_s + self._site.replan_s)
        return {
            name: make_setpoint([command] * len(horizon), horizon, now_s)
            for name, command in self._step.rules(self._state, observations, now_s).items()
        }


def run_closed_loop(world: World, rig: Rig, end_s: float, policy: Policy | None) -> Iterator[float]:
    """Yields the time after each step. With no policy, every device is on its safe default."""
    site, timeline = world.site, world.site.timeline
    observations, feed = Observations(site), OutsideFeed(world, rig.now_s)
    period = None
    while rig.now_s < end_s:
        now_s = rig.now_s
        if policy and rig.report_is_due:
            _report(rig, observations)
            news = [observations.add_outside(n, s, now_s) for n, s in feed.due(now_s).items()]
            if any(news) or period != plan_period(site, now_s):
                period = plan_period(site, now_s)
                for name, setpoint in policy(observations, now_s).items():
                    rig.gateways[name].receive(setpoint, now_s)
        rig.advance()
        if timeline.step_of(rig.now_s) != timeline.step_of(now_s):
            yield rig.now_s


def _report(rig: Rig, observations: Observations) -> None:
    for name, gateway in rig.gateways.items():
        if telemetry := gateway.report(rig.now_s):
            values = observations.screen(name, telemetry).values
            observations.add_readings(name, telemetry.time, telemetry.interval_s, values)
