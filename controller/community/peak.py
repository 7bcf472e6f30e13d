"""On the forecast, a group's net load stays within the peak that its usual schedule has."""

from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Floats
from controller.assets import make_assets
from controller.assets.appliance import ApplianceAsset
from controller.assets.daily import DEBT_WEIGHT
from controller.assets.flexible_load import FlexibleLoadAsset
from controller.assets.renewable import RenewableAsset
from controller.community.ownership import Ownership
from controller.planning.equations import Equations, Expression, HubModel, total
from controller.planning.problem import Problem
from controller.site.model import Site
from devices.kinds.flexible_load import MovableLoad
from devices.kinds.load import Load
from devices.kinds.storage import Storage

OWNER = "usual peak"
HEADROOM = OWNER, "headroom_kw"


@dataclass(frozen=True)
class Habits:
    """Net loads on the forecast as (owner, step), with what is common in the last row."""

    fixed_kw: Floats
    usual_kw: Floats
    """With all that can be moved on its usual schedule."""

    def headroom_kw(self, weights: Floats, least_peak_kw: float = -np.inf) -> Floats:
        """By owner, what a group that has these parts of each leaves for what can be moved."""
        usual_kw = weights @ self.usual_kw
        peak_kw = self.usual_kw[:, usual_kw.argmax()].copy()
        peak_kw[-1] += max(least_peak_kw - usual_kw.max(), 0.0)
        return np.asarray(peak_kw[:, None] - self.fixed_kw)


def limit_peak(model: HubModel, site: Site) -> None:
    """The headroom is a decision only so that each group's own value can be put in its bounds."""
    equations = Equations(model, OWNER)
    headroom_kw = equations.decide(HEADROOM[1], upper=np.inf, lower=-np.inf, commitment="all")
    over_kw = equations.leeway(
        "over_peak",
        lambda problem: DEBT_WEIGHT / 2 * problem.horizon.hours,
        "The net load rises up to {amount} kW above its usual peak {when}",
    )
    moved: list[list[Expression]] = []
    for name, device in site.devices.items():
        if isinstance(device, MovableLoad | Storage) and name in model.flows["electricity"]:
            moved.append([-flow for flow in model.flows["electricity"][name]])
        elif isinstance(device, Load) and device.shifting and device.carrier == "electricity":
            moved.append(model.reports[name, "shift_kw"])
    equations.require(
        "peak", lambda t: total(each[t] for each in moved) - over_kw[t] - headroom_kw[t] <= 0
    )


def find_habits(problem: Problem, owners: Ownership) -> Habits:
    central = replace(problem, scenarios=problem.scenarios.central())
    fixed_kw, movable_kw = np.zeros((2, len(owners.members) + 1, len(problem.horizon)))
    for name, asset in make_assets(problem.site).items():
        place, kind = owners.place_of(name), asset.kind
        if isinstance(asset, RenewableAsset):
            fixed_kw[place] -= asset.available_kw(central).ravel()
        elif isinstance(asset, FlexibleLoadAsset | ApplianceAsset):
            movable_kw[place] += asset.usual_kw(problem)
        elif isinstance(kind, Load) and kind.carrier == "electricity":
            fixed_kw[place] += central.expected(kind.power_kw)
    return Habits(fixed_kw, fixed_kw + movable_kw)
