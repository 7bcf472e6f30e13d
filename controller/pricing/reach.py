"""What is known in advance of a customer's solution, whatever the prices."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats
from controller.assets.buyer import AT_CAP, Reach
from controller.planning.equations import Key
from controller.pricing.choice import Choice
from controller.pricing.tariffs import Account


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


def limits_of(account: Account, choice: Choice) -> Limits:
    template, unit = account.template, account.problem.usual_price
    low, high, lower, upper = _table(account.reach, template.decision_spans, choice)
    low = low.clip(choice.lower, choice.upper)
    high = high.clip(low, choice.upper)
    # A bound that is never touched has no multiplier.
    lower[low > choice.lower + 1e-7] = upper[high < choice.upper - 1e-7] = 0.0
    low_dual, high_dual, *_ = _table(account.reach, template.row_spans, choice)
    at_cap_kw = np.minimum(high[:, choice.bought], account.reach.get(AT_CAP, Reach()).high)
    return Limits(
        low, high, lower / unit, upper / unit, low_dual / unit, high_dual / unit, at_cap_kw
    )


def _table(reach: Mapping[str, Reach], spans: Mapping[Key, slice], choice: Choice) -> Floats:
    width = max(span.stop for span in spans.values())
    table = np.full((4, len(choice.copy_of), width), math.inf)
    table[0] = -math.inf
    for (_, name), span in spans.items():
        for row, values in zip(table, vars(reach.get(name, Reach())).values(), strict=True):
            row[:, span] = values
    return table[:, choice.scenario_of]
