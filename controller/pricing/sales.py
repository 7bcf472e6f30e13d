"""Ties a tariff's customers to the operator's plant: what is delivered, and what that earns."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.arrays import Floats, Integers
from controller.pricing.builder import Builder, Term
from controller.pricing.envelopes import bill_is_price_times_amount, each_step_adds_up
from controller.pricing.optimum import Optimum, Squares
from controller.pricing.pairs import NO_PAIRS, Pairs
from controller.pricing.reach import limits_of
from controller.pricing.tariffs import Outcome, Tariff

Purpose = Literal["prices", "bound", "tight bound"]
"""For `prices`, whatever keeps the pairs is allowed. For a bound, all that is allowed is in."""


@dataclass(frozen=True)
class Ports:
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
        ports: dict[str, Ports],
        purpose: Purpose,
    ) -> None:
        self._builder, self._tariff, band = builder, tariff, tariff.band
        self._below_cap = reference.prices < band.cap
        self.discounts = builder.columns(0.0, band.cap - band.floor)
        self.pairs = NO_PAIRS
        self.squares: list[Squares] = []
        self.links: dict[str, Ports] = {}
        if band.average is not None:
            least = tariff.hours @ (band.cap - band.average)
            builder.rows((self.discounts[None], tariff.hours), lower=least)
        for account, reply in zip(tariff.accounts, reference.replies, strict=True):
            limits = limits_of(account, reply.choice)
            optimum = Optimum(builder, reply, limits, self.discounts, band.cap)
            self.pairs += optimum.pairs
            self.squares.append(optimum.squares)
            if account.cost_cap is not None:
                optimum.cap_cost(account.cost_cap, relaxed=purpose != "prices")
            if purpose != "prices":
                given_up = bill_is_price_times_amount(optimum, self.discounts, band)
                if purpose == "tight bound" and np.isfinite(limits.high_dual).all():
                    each_step_adds_up(optimum, given_up, band)
            for name in account.names:
                self.links[name] = self._link(ports[name], optimum)

    def _link(self, ports: Ports, optimum: Optimum) -> Ports:
        copies = optimum.choice.copy_of[: len(ports.revenue)]
        bought, passable = optimum.bought[copies], ports.passable
        if passable.size:
            passable = self._passable(bought, optimum.limits.most_at_cap_kw[copies].clip(min=0))
        pairs = zip(vars(ports).values(), (bought, optimum.bill[copies], passable), strict=True)
        return Ports(*(_tie(self._builder, port, 0.0, (own.ravel(), -1.0)) for port, own in pairs))

    def _passable(self, bought: Integers, most_kw: Floats) -> Integers:
        """Only at the outside price does a customer not mind who supplies it."""
        builder, band = self._builder, self._tariff.band
        columns = builder.columns(0.0, band.matched * most_kw)
        by_step = columns, bought, most_kw, self.discounts, band.cap - band.floor, self._below_cap
        passable, wanted, most_kw, discounts, widest, below_cap = (
            each[:, band.matched].ravel() for each in np.broadcast_arrays(*by_step)
        )
        builder.rows((passable, 1.0), (wanted, -1.0), upper=0.0)
        builder.rows((passable, widest), (discounts, most_kw), upper=widest * most_kw)
        zeros = np.zeros(len(discounts))
        self.pairs += Pairs(discounts, passable, zeros, zeros + 1, below_cap, zeros)
        return columns


def add_settled_tariff(
    builder: Builder, tariff: Tariff, outcome: Outcome, ports: dict[str, Ports]
) -> dict[str, Ports]:
    """Returns the rows that tie each customer's ports."""
    links, at_outside_price = {}, tariff.band.matched & (outcome.prices >= tariff.band.cap)
    for account, reply in zip(tariff.accounts, outcome.replies, strict=True):
        for name in account.names:
            own = ports[name]
            bought_kw = reply.bought_kw[: len(own.revenue)]
            passable_kw = (at_outside_price * bought_kw.clip(min=0))[:, : own.passable.shape[1]]
            values = bought_kw, bought_kw @ (tariff.hours * outcome.prices), passable_kw
            pairs = zip(vars(own).values(), values, strict=True)
            links[name] = Ports(*(_tie(builder, port, value) for port, value in pairs))
    return links


def _tie(builder: Builder, ports: Integers, value: Floats | float, *terms: Term) -> Integers:
    return builder.equal(np.ravel(value), (ports.ravel(), 1.0), *terms).reshape(ports.shape)
