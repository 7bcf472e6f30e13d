"""The `cooperative` strategy: the members plan for their least cost, and the hub serves them."""

import time
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

from controller.model.hub import balance_owner, formulate_hub
from controller.model.plan import Plan
from controller.model.problem import Problem
from controller.site.model import Site
from controller.solver.lazy_binaries import NoPlanError
from controller.solver.template import Template, uncollected
from controller.strategies.cooperative.comparison import COMPARE_NOTE, Comparison
from controller.strategies.cooperative.joint_plan import JointPlan
from controller.strategies.cooperative.ownership import ownership
from controller.strategies.cooperative.partition import Partition
from controller.strategies.cooperative.peak import OWNER, limit_peak
from controller.strategies.dispatch import TEMPLATES_KEPT, Planner

# The hub's plan comes after the members'.
_MEMBERS_SHARE = 0.7


class CooperativePlanner:
    def __init__(self, site: Site) -> None:
        self._site, self._owners = site, ownership(site)
        self._partition = Partition(site, self._owners)
        self._template = lru_cache(TEMPLATES_KEPT)(self._compile)
        self._hub = Planner(self._partition.hub) if self._partition.hub else None

    def plan(self, problem: Problem, deadline_s: float | None = None) -> Plan:
        started, allowed_s = time.monotonic(), deadline_s or self._site.control.deadline_s
        template, posed = (
            self._template(len(problem.horizon)),
            self._partition.members_problem(problem),
        )
        deadline = started + allowed_s
        joint, members, hub = self._both(problem, posed, deadline)
        if hub and (members.concessions or hub.concessions) and self._partition.is_limited(problem):
            # The connection's limits hold for both sides together. So see what the hub can do
            # for what the members would like, and let them plan again within that.
            with suppress(NoPlanError):
                halfway = (time.monotonic() + deadline) / 2
                *_, helping = self._both(problem, self._partition.beside_hub(posed, None), halfway)
                posed = self._partition.beside_hub(posed, helping)
                joint, members, hub = self._both(problem, posed, deadline)
        details, remarks = self._details(joint, posed), list[str]()
        if problem.notes.get(COMPARE_NOTE):
            comparison = Comparison(template, problem, self._owners, self._partition, self._hub)
            compared, remarks = comparison.of(joint.game, members, hub)
            details |= compared
        plan = _joined(members, hub, self._site)
        return replace(plan, details=details, remarks=remarks, seconds=time.monotonic() - started)

    def _both(
        self, problem: Problem, posed: Problem, deadline: float
    ) -> tuple[JointPlan, Plan, Plan | None]:
        """The members' plan for `posed`, and the hub's plan that serves it."""
        template, now = self._template(len(problem.horizon)), time.monotonic()
        joint = JointPlan(template, posed, self._owners, now + _MEMBERS_SHARE * (deadline - now))
        members = joint.plan()
        if not self._hub:
            return joint, members, None
        left_s = max(deadline - time.monotonic(), 1e-3)
        return joint, members, self._hub.plan(self._partition.hub_problem(problem, members), left_s)

    @uncollected()
    def _compile(self, steps: int) -> Template:
        model = formulate_hub(self._partition.members, steps)
        if self._owners.settings.keep_usual_peak:
            limit_peak(model, self._partition.members)
        return Template(model)

    def _details(self, joint: JointPlan, problem: Problem) -> dict[str, Any]:
        fees = self._owners.settings.operator.fees()
        prices = {"electricity": joint.prices["electricity"]}
        prices |= {carrier: problem.expected(fee) for carrier, fee in fees.items()}
        shares = zip(self._owners.members, joint.game.dual_shares.tolist(), strict=True)
        return {
            "internal_prices": {
                name: (each.round(6) + 0.0).tolist() for name, each in prices.items()
            },
            "members": {name: {"share": share} for name, share in shares},
            "usual_peak_kw": joint.usual_peak_kw,
        }


def _joined(members: Plan, hub: Plan | None, site: Site) -> Plan:
    """The members' figures, with what every real device does."""
    both = members, hub or members
    owners = {*site.devices, OWNER, *map(balance_owner, site.buses)}
    outcomes = both[0].outcomes | both[1].outcomes
    concessions = {(each.subject, each.code): each for plan in both for each in plan.concessions}
    committed = both[0].here_and_now | both[1].here_and_now
    return replace(
        members,
        status="optimal" if all(plan.status == "optimal" for plan in both) else "feasible",
        outcomes={name: outcomes[name] for name in site.devices if name in outcomes},
        marginal_prices=both[0].marginal_prices | both[1].marginal_prices,
        duals=both[0].duals | both[1].duals,
        concessions=[each for each in concessions.values() if each.subject in owners],
        here_and_now={key: values for key, values in committed.items() if key[0] in site.devices},
    )
