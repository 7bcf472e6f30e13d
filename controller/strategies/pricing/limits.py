"""What is known in advance of a customer's solution, whatever the prices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller.model.retail import AT_CAP, Reach
from controller.solver.arrays import Floats
from controller.solver.formulation import Key
from controller.strategies.pricing.follower import FollowerProblem
from controller.strategies.pricing.tariffs import Account


@dataclass(frozen=True)
class Limits:
    """Each as (copy, column) or (copy, row)."""

    low: Floats
    high: Floats
    lower_multiplier: Floats
    upper_multiplier: Floats
    low_dual: Floats
    high_dual: Floats
    most_at_cap_kw: Floats
    """As (copy, step)."""


def limits_of(account: Account, follower: FollowerProblem) -> Limits:
    template, unit = account.template, account.problem.usual_price
    low, high, lower, upper = _table(account.reach, template.decision_spans, follower)
    low = low.clip(follower.lower, follower.upper)
    high = high.clip(low, follower.upper)
    # A bound that is never touched has no multiplier.
    lower[low > follower.lower + 1e-7] = upper[high < follower.upper - 1e-7] = 0.0
    low_dual, high_dual, *_ = _table(account.reach, template.row_spans, follower)
    at_cap_kw = np.minimum(high[:, follower.bought], account.reach.get(AT_CAP, Reach()).high)
    return Limits(
        low, high, lower / unit, upper / unit, low_dual / unit, high_dual / unit, at_cap_kw
    )


def _table(
    reach: Mapping[str, Reach], spans: Mapping[Key, slice], follower: FollowerProblem
) -> Floats:
    width = max(span.stop for span in spans.values())
    table = np.full((4, len(follower.copy_of), width), math.inf)
    table[0] = -math.inf
    for (_, name), span in spans.items():
        for row, values in zip(table, vars(reach.get(name, Reach())).values(), strict=True):
            row[:, span] = values
    return table[:, follower.scenario_of]
