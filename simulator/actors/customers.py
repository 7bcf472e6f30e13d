"""The customers' agents: they read their prices, plan for themselves, and send commitments."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from controller.site.timetables import profile_values
from controller.solver.arrays import Floats
from controller.strategies.pricing.rules import price_groups, settings_of, standing_prices
from devices.fields import Carrier
from devices.instants import HOUR_S
from devices.messages import Message, Prices
from devices.profiles import Profile
from devices.trading import Commitment, Commitments
from simulator.actors.base import Actor, Replay
from simulator.agent import Outlook, aim_c, plan_electricity, plan_rooms
from simulator.plant.buyer import BuyerPhysics, Deal
from simulator.plant.customer import CustomerPhysics
from simulator.rig import Rig
from simulator.world import World


@dataclass
class Step:
    price: float
    published: bool
    committed_kw: float = 0.0
    intraday_price: float | None = None
    least_kw: float = 0.0


@dataclass
class Account:
    """One customer's, for one carrier."""

    name: str
    carrier: Carrier
    group: list[str]
    device: BuyerPhysics[Any]
    steps: dict[int, Step] = field(default_factory=dict)
    end_c: float | None = None
    """The temperature that its last plan ends with."""


class Customers(Actor):
    def __init__(self, world: World, rig: Rig) -> None:
        super().__init__(world, rig)
        self._accounts = [
            Account(name, carrier, names, device)
            for carrier, names in price_groups(self.site)
            for name in names
            if isinstance(device := rig.plant.devices[name], BuyerPhysics) and name in rig.gateways
        ]
        self._unsent: dict[str, dict[Carrier, list[Commitment]]] = {}
        self._briefed_step: int | None = None

    def applies(self) -> bool:
        return bool(self._accounts)

    def heard(self) -> dict[str, type[Message]]:
        return {f"prices/{account.name}": Prices for account in self._accounts}

    def hear(self, topic: str, message: Message) -> None:
        assert isinstance(message, Prices)
        timeline = self.site.timeline
        step_of = timeline.step_of
        for account in (each for each in self._accounts if topic == f"prices/{each.name}"):
            known = {step for step, each in account.steps.items() if each.published}
            offered = {step_of(p.start): p.price for p in message.prices.get(account.carrier, ())}
            new = np.array([s for s in offered if s not in known and s >= step_of(self.rig.now_s)])
            days = timeline.local_days(timeline.starts_of(new)) if len(new) else new
            for steps in (new[days == day].tolist() for day in np.unique(days)):
                self._plan(account, steps, np.array([offered[step] for step in steps]), True)
            for period in (message.intraday or {}).get(account.carrier, ()):
                if step := account.steps.get(step_of(period.start)):
                    step.intraday_price = period.price
            self._brief(account)

    def speak(self) -> list[tuple[str, Message]]:
        if (step := self.site.timeline.step_of(self.rig.now_s)) != self._briefed_step:
            self._briefed_step = step
            for account in self._accounts:
                self._brief(account)
        unsent, self._unsent = self._unsent, {}
        return [
            (f"commitments/{name}", Commitments(commitments=each)) for name, each in unsent.items()
        ]

    def results(self, replay: Replay) -> dict[str, Any]:
        currency, profit = self.site.currency, -self.rig.plant.cost
        bills = {account.name: account.device.paid for account in self._accounts}
        paid = ", ".join(f"{name} {amount:z.2f}" for name, amount in bills.items())
        remarks = [f"Costs are net of the customers' bills: {paid}."]
        found = {"profit": profit, "bills": bills, "remarks": remarks}
        if not any(isinstance(account.device, CustomerPhysics) for account in self._accounts):
            return found
        settings = settings_of(self.site)
        switched = settings.model_copy(update={"intraday": not settings.intraday})
        name = f"{'with' if switched.intraday else 'without'} intra-day prices"
        other = -replay(name, self.site.model_copy(update={"pricing": switched}))
        on, off = (profit, other) if settings.intraday else (other, profit)
        remarks.append(
            f"Profit: {on:z.2f} {currency} with intra-day prices, and {off:z.2f} without."
        )
        return found | {"profit_with_intraday": on, "profit_without_intraday": off}

    def _brief(self, account: Account) -> None:
        """Tell the customer's equipment the terms of the step under way."""
        timeline, now_s, device = self.site.timeline, self.rig.now_s, account.device
        now = timeline.step_of(now_s)
        account.steps = {step: each for step, each in account.steps.items() if step >= now}
        if now not in account.steps:
            steps = timeline.horizon(now_s, timeline.at_local_time(now_s, days=1)).steps.tolist()
            steps = [step for step in steps if step not in account.steps]
            prices = standing_prices(
                self.site, account.carrier, account.group, self._outlook(steps)
            )
            self._plan(account, steps, prices, False)
        step, following = account.steps[now], account.steps.get(now + 1)
        price = step.price if step.intraday_price is None else step.intraday_price
        device.deals[account.carrier] = Deal(step.price, step.committed_kw, price)
        if isinstance(device, CustomerPhysics) and account.carrier == "electricity":
            device.least_kw = step.least_kw
        elif isinstance(device, CustomerPhysics):
            next_price, hours = following.price if following else 0.0, timeline.step_s / HOUR_S
            aim = aim_c(device.kind, price, next_price, self._outlook([now]), hours)
            device.aim = aim, timeline.start_of(now + 1)

    def _plan(self, account: Account, steps: list[int], prices: Floats, published: bool) -> None:
        account.steps |= {
            s: Step(price, published) for s, price in zip(steps, prices.tolist(), strict=True)
        }
        device, timeline = account.device, self.site.timeline
        if not isinstance(device, CustomerPhysics):
            return
        outlook, connection = self._outlook(steps), self.site.connection(account.carrier)
        offers = device.kind, prices, outlook(connection[1].import_price) if connection else prices
        if account.carrier == "electricity":
            planned_kw, least_kw = plan_electricity(*offers, outlook)
        else:
            is_later = account.end_c is not None and timeline.start_of(steps[0]) > self.rig.now_s
            start_c = account.end_c if is_later else device.reading("temperature_c")
            planned_kw, account.end_c = plan_rooms(
                *offers, outlook, start_c or 0.0, timeline.step_s / HOUR_S
            )
            least_kw = 0 * planned_kw
        for step, power_kw, least in zip(
            steps, planned_kw.tolist(), least_kw.tolist(), strict=True
        ):
            account.steps[step].least_kw = least
            is_ahead = timeline.start_of(step) > self.rig.now_s
            if published and device.kind.simulated_answers and is_ahead:
                account.steps[step].committed_kw = power_kw
                span_s = {"start": timeline.start_of(step), "until": timeline.start_of(step + 1)}
                unsent = self._unsent.setdefault(account.name, {}).setdefault(account.carrier, [])
                unsent.append(Commitment(**span_s, power_kw=power_kw))

    def _outlook(self, steps: list[int]) -> Outlook:
        """A customer foresees its day as a whole, but not the changes within it."""
        timeline = self.site.timeline
        starts_s = timeline.starts_of(np.arange(steps[0], steps[-1] + 1))

        def expected(profile: Profile) -> Floats:
            names = [profile.series] if profile.series else []
            series = {
                name: self.world.means(name, starts_s, timeline.step_s, 0.0) for name in names
            }
            return profile_values(profile, series, timeline, starts_s)[np.subtract(steps, steps[0])]

        return expected
