"""The model of a whole site: its assets, joined by one balance for each carrier."""

from controller.assets import make_assets
from controller.planning.equations import Equations, HubModel, total
from controller.site.model import Site
from devices.fields import Carrier


def formulate_hub(site: Site, steps: int) -> HubModel:
    model = HubModel(steps)
    assets = sorted(make_assets(site).values(), key=lambda asset: asset.wraps_others)
    for asset in assets:
        asset.formulate(Equations(model, asset.name))
    for asset in assets:
        asset.couple(Equations(model, asset.name))
    for carrier, flows in model.flows.items():
        if flows:
            _balance(Equations(model, balance_owner(carrier)), carrier)
    return model


def balance_owner(carrier: Carrier) -> str:
    # No id holds a space, so this cannot be a device's name.
    return f"{carrier} balance"


def _balance(equations: Equations, carrier: Carrier) -> None:
    """Both sides are soft, so that no state of the plant leaves it without a plan."""
    flows = equations.model.flows[carrier].values()
    unmet_kw = equations.leeway(
        "unmet",
        lambda problem: problem.horizon.hours,
        f"Demand for {carrier} cannot be met {{when}}: up to {{amount}} kW are missing",
    )
    surplus_kw = equations.leeway(
        "surplus",
        lambda problem: problem.horizon.hours,
        f"Up to {{amount}} kW of {carrier} have nowhere to go {{when}}",
    )
    equations.require(
        "balance", lambda t: total(flow[t] for flow in flows) + unmet_kw[t] - surplus_kw[t] == 0
    )
