"""Ties a tariff's customers to the operator's plant: what is delivered, and what that earns."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.solver.arrays import Floats, Integers
from controller.solver.builder import Builder
from controller.solver.program import Term
from controller.strategies.pricing.complementarity import NO_PAIRS, Complementarity
from controller.strategies.pricing.kkt import KktConditions, Squares
from controller.strategies.pricing.limits import limits_of
from controller.strategies.pricing.mccormick import bill_is_price_times_amount, each_step_adds_up
from controller.strategies.pricing.tariffs import Outcome, Tariff

Purpose = Literal["prices", "bound", "tight bound"]
"""For `prices`, whatever keeps the pairs is allowed. For a bound, all that is allowed is in."""


@dataclass(frozen=True)
class Coupling:
    """The operator's columns for one carrier of one customer, or the rows that tie them. They are
    by scenario, or for one alone if the customer's reply is the same in all."""

    delivered: Integers
    """By step, in kW."""
    revenue: Integers
    passable: Integers
    """By step: what the operator may leave to the outside network, if it may not resell. For a
    customer that has no such network, or where it may resell, there are no steps."""

    @property
    def flat(self) -> Integers:
        return np.concatenate([each.ravel() for each in vars(self).values()])


class OpenTariff:
    """Adds a tariff whose prices are free, with the customers' problems as in `reference`."""

    def __init__(
        self,
        builder: Builder,
        tariff: Tariff,
        reference: Outcome,
        coupling: dict[str, Coupling],
        purpose: Purpose,
    ) -> None:
        self._builder, self._tariff, band = builder, tariff, tariff.band
        self._below_cap = reference.prices < band.cap
        self.discounts = builder.variable("discount", 0.0, band.cap - band.floor)
        self.pairs = NO_PAIRS
        self.squares: list[Squares] = []
        self.links: dict[str, Coupling] = {}
        if band.average is not None:
            least = tariff.hours @ (band.cap - band.average)
            builder.constraint("average_price", (self.discounts[None], tariff.hours), lower=least)
        for account, reply in zip(tariff.accounts, reference.replies, strict=True):
            limits = limits_of(account, reply.follower)
            kkt = KktConditions(builder, reply, limits, self.discounts, band.cap)
            self.pairs += kkt.pairs
            self.squares.append(kkt.squares)
            if account.cost_cap is not None:
                kkt.cap_cost(account.cost_cap, relaxed=purpose != "prices")
            if purpose != "prices":
                given_up = bill_is_price_times_amount(kkt, self.discounts, band)
                if purpose == "tight bound" and np.isfinite(limits.high_dual).all():
                    each_step_adds_up(kkt, given_up, band)
            for name in account.names:
                self.links[name] = self._link(coupling[name], kkt)

    def _link(self, coupling: Coupling, kkt: KktConditions) -> Coupling:
        copies = kkt.follower.copy_of[: len(coupling.revenue)]
        bought, passable = kkt.bought[copies], coupling.passable
        if passable.size:
            passable = self._passable(bought, kkt.limits.most_at_cap_kw[copies].clip(min=0))
        pairs = zip(vars(coupling).values(), (bought, kkt.bill[copies], passable), strict=True)
        return Coupling(
            *(_tie(self._builder, port, 0.0, (own.ravel(), -1.0)) for port, own in pairs)
        )

    def _passable(self, bought: Integers, most_kw: Floats) -> Integers:
        """Only at the outside price does a customer not mind who supplies it."""
        builder, band = self._builder, self._tariff.band
        columns = builder.variable("passed_on", 0.0, band.matched * most_kw)
        by_step = columns, bought, most_kw, self.discounts, band.cap - band.floor, self._below_cap
        passable, wanted, most_kw, discounts, widest, below_cap = (
            each[:, band.matched].ravel() for each in np.broadcast_arrays(*by_step)
        )
        builder.constraint("passed_within_demand", (passable, 1.0), (wanted, -1.0), upper=0.0)
        builder.constraint(
            "passed_at_cap", (passable, widest), (discounts, most_kw), upper=widest * most_kw
        )
        zeros = np.zeros(len(discounts))
        self.pairs += Complementarity(discounts, passable, zeros, zeros + 1, below_cap, zeros)
        return columns


def add_settled_tariff(
    builder: Builder, tariff: Tariff, outcome: Outcome, coupling: dict[str, Coupling]
) -> dict[str, Coupling]:
    """Returns the rows that tie each customer's ports."""
    links, at_outside_price = {}, tariff.band.matched & (outcome.prices >= tariff.band.cap)
    for account, reply in zip(tariff.accounts, outcome.replies, strict=True):
        for name in account.names:
            own = coupling[name]
            bought_kw = reply.bought_kw[: len(own.revenue)]
            passable_kw = (at_outside_price * bought_kw.clip(min=0))[:, : own.passable.shape[1]]
            values = bought_kw, bought_kw @ (tariff.hours * outcome.prices), passable_kw
            pairs = zip(vars(own).values(), values, strict=True)
            links[name] = Coupling(*(_tie(builder, port, value) for port, value in pairs))
    return links


def _tie(builder: Builder, coupling: Integers, value: Floats | float, *terms: Term) -> Integers:
    return builder.equality("coupling", np.ravel(value), (coupling.ravel(), 1.0), *terms).reshape(
        coupling.shape
    )
