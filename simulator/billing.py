"""The members' bills for a backtest, settled from its meters as `settle` would."""

from typing import Any

from controller.billing.documents import as_json
from controller.billing.ledger import Ledger
from controller.billing.settlement import settle
from controller.series.samples import Samples
from simulator.closed_loop import ClosedLoop
from simulator.world import World


def open_ledger(world: World, start_s: float, end_s: float) -> Ledger:
    ledger, site = Ledger(world.site, start_s, end_s), world.site
    starts_s, ends_s = ledger.steps.starts_s, ledger.steps.ends_s
    for name, quantity in site.series_quantities.items():
        if quantity in ("price", "other"):
            values = world.means(name, starts_s, site.timeline.step_s)
            ledger.series[name] = Samples(starts_s, ends_s, values)
    return ledger


def bills(loop: ClosedLoop) -> dict[str, Any]:
    if loop.ledger is None:
        return {}
    loop.read_meters()
    result = as_json(settle(loop.ledger), loop.ledger)
    *members, operator = result["statements"]
    lines = (f"  {m['party']}: {m['bill']:z.2f} (alone {m['bill_alone']:z.2f})" for m in members)
    profit = f"The operator's profit is {operator['profit']:z.2f}."
    return {
        "members": {m["party"]: {"alone": m["bill_alone"], "share": m["bill"]} for m in members},
        "worst_excess": result["worst_excess"],
        "operator": {"profit": operator["profit"]},
        "remarks": ["The members' bills, from their meters:", *lines, *result["remarks"], profit],
    }
