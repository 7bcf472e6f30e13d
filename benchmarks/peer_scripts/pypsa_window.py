"""Runs in PyPSA's environment: for each window, one line with its cost and seconds."""

import json
import logging
import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
import pypsa


def network(case: dict[str, Any]) -> pypsa.Network:
    grid, store, demand_kw = pypsa.Network(), case["battery"], np.array(case["load_kw"])
    grid.set_snapshots(range(demand_kw.shape[1]))
    grid.add("Bus", "site")
    grid.add("Load", "load", bus="site")
    grid.add("Generator", "import", bus="site", p_nom=1000, marginal_cost=pd.Series(case["buying"]))
    selling = {"p_min_pu": -1, "p_max_pu": 0, "marginal_cost": case["selling"]}
    grid.add("Generator", "export", bus="site", p_nom=1000, **selling)
    grid.add(
        "StorageUnit",
        "battery",
        bus="site",
        p_nom=store["charge_kw"],
        max_hours=store["capacity_kwh"] / store["charge_kw"],
        efficiency_store=0.95,
        efficiency_dispatch=0.95,
        state_of_charge_initial=store["initial_kwh"],
    )
    names = [f"s{number}" for number in range(len(demand_kw))]
    grid.set_scenarios(dict.fromkeys(names, 1 / len(names)))
    columns = pd.MultiIndex.from_product([names, ["load"]], names=["scenario", "name"])
    net_kw = demand_kw - np.array(case["pv_kw"])
    grid.loads_t.p_set = pd.DataFrame(net_kw.T, grid.snapshots, columns)
    grid.set_risk_preference(alpha=case["confidence"], omega=case["risk_weight"])
    return grid


def main() -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    grid = network(json.loads(sys.stdin.readline()))
    for line in sys.stdin:
        first, started = json.loads(line), time.perf_counter()
        options = {"output_flag": False, "threads": 1}
        grid.optimize(grid.snapshots[first : first + 24], solver_options=options, io_api="direct")
        seconds = time.perf_counter() - started
        print(json.dumps({"cost": grid.objective, "seconds": seconds}), flush=True)


if __name__ == "__main__":
    main()
