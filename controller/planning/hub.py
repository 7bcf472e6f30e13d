"""The model of a whole site: its assets, joined by one balance for each carrier."""

from dataclasses import replace

from controller.assets import make_assets
from controller.planning.equations import Equations, HubModel, total, variables_in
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
    for device, committed in site.solving.committed.items():
        (_commit if committed else _release)(model, device)
    return model


def balance_owner(carrier: Carrier) -> str:
    # No id holds a space, so this cannot be a device's name.
    return f"{carrier} balance"


def _commit(model: HubModel, device: str) -> None:
    """Share between the scenarios whatever decides the device's flows, but for last resorts."""
    flows = (flow for each in model.flows.values() for flow in each.get(device, ()))
    used = {id(variable) for flow in flows for variable in variables_in(flow)}
    leeways = {leeway.key for leeway in model.leeways}
    for key, decision in model.decisions.items():
        if id(decision.variable) in used and key not in leeways:
            model.decisions[key] = replace(decision, commitment="all")


def _release(model: HubModel, device: str) -> None:
    """Let each scenario decide for the device, after the step that is about to be commanded."""
    for key, decision in model.decisions.items():
        if key[0] == device and decision.commitment == "all":
            model.decisions[key] = replace(decision, commitment="first")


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
