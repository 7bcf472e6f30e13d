"""The control step: readings → state → forecasts → scenarios → plan → set-points.

It does no I/O and reads no clock. The service and the backtest both run it.
"""

import numpy as np

from controller.assets import make_assets
from controller.forecast.forecast import make_forecast
from controller.forecast.scenarios import make_scenarios
from controller.loop.decision import Decision, Situation, Solver
from controller.loop.findings import concession_alarms, dropout_alarms, estimate_alarms
from controller.loop.state import State
from controller.observations import Observations
from controller.planning.problem import Problem
from controller.routines import make_routines
from controller.site.model import Site
from controller.timeline import Horizon
from devices.errors import HubkeeperError
from devices.instants import HOUR_S, to_iso
from devices.messages import Alarm, Command, Entry, Setpoint


class ControlStep:
    def __init__(self, site: Site, solver: Solver) -> None:
        self._site = site
        self._solver = solver
        self._assets = make_assets(site)
        self._routines = make_routines(site)

    def __call__(self, state: State, observations: Observations, now_s: float) -> Decision:
        return self.decide(self.assess(state, observations, now_s))

    def assess(self, state: State, observations: Observations, now_s: float) -> Situation:
        site = self._site
        state = self.observe(state, observations, now_s)
        horizon = site.horizon_from(now_s)
        forecast = make_forecast(site, observations, horizon)
        scenarios = make_scenarios(site, observations, forecast)
        dropped_out = observations.dropped_out(now_s)
        problem = Problem(site, horizon, scenarios, state.devices, dropped_out, state.notes)
        alarms = [*dropout_alarms(observations, now_s), *estimate_alarms(forecast, problem)]
        rules = self.rules(state, observations, now_s)
        situation = Situation(now_s, state, forecast, problem, rules, alarms)
        for routine in self._routines:
            situation = routine.assess(situation, observations)
        return situation

    def observe(self, state: State, observations: Observations, now_s: float) -> State:
        devices = {
            name: asset.observe(
                asset.initial_state() | state.devices.get(name, {}), observations, now_s
            )
            for name, asset in self._assets.items()
        }
        return state.model_copy(update={"devices": devices})

    def rules(self, state: State, observations: Observations, now_s: float) -> dict[str, Command]:
        commands = {
            name: asset.rule(state.devices[name], observations, now_s)
            for name, asset in self._assets.items()
        }
        return {name: command for name, command in commands.items() if command}

    def decide(self, situation: Situation) -> Decision:
        for routine in self._routines:
            situation = routine.before_plan(situation, self._solver)
        decision = self._dispatch(situation)
        for routine in self._routines:
            decision = routine.after_plan(decision)
        return decision

    def _dispatch(self, situation: Situation) -> Decision:
        problem, now_s = situation.problem, situation.now_s
        reach_s = now_s + self._site.control.schedule_hours * HOUR_S
        steps = int(np.searchsorted(problem.horizon.starts_s, reach_s))
        plan = None
        try:
            plan = self._solver.plan(problem)
        except HubkeeperError as error:
            message = f"There is no plan, because {error}. Devices follow the safe rules."
            alarms = [Alarm(code="fallback", subject="planner", message=message, since=now_s)]
            commands = {name: [command] * steps for name, command in situation.rules.items()}
        else:
            alarms = list(concession_alarms(plan, now_s))
            commands = {
                n: asset.commands(plan, problem, steps) for n, asset in self._assets.items()
            }
        for name in problem.dropped_out:
            safe_default = self._site.devices[name].safe_default()
            commands[name] = [safe_default] * steps if safe_default else []
        setpoints = {
            name: make_setpoint(schedule, problem.horizon, now_s)
            for name, schedule in commands.items()
            if schedule
        }
        alarms = situation.alarms + alarms
        return Decision(to_iso(now_s), situation, situation.state, plan, setpoints, alarms)


def make_setpoint(commands: list[Command], horizon: Horizon, now_s: float) -> Setpoint:
    spans_s = zip(horizon.starts_s.tolist(), horizon.ends_s.tolist(), strict=True)
    entries = [
        Entry(**vars(command), start=start_s, until=end_s)
        for command, (start_s, end_s) in zip(commands, spans_s, strict=False)
    ]
    return Setpoint(id=to_iso(now_s), issued=now_s, schedule=entries)
