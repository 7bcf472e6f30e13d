"""Runs in EMHASS's environment: for each line of inputs, one line with its cost and seconds."""

import asyncio
import json
import logging
import sys
import time
from pathlib import Path
from typing import Any

import pandas as pd
from emhass import utils
from emhass.optimization import Optimization


async def optimiser(settings: dict[str, Any]) -> Optimization:
    root, logger = Path(utils.__file__).parent, logging.getLogger("emhass")
    paths = {"root_path": root, "associations_path": root / "data" / "associations.csv"}
    config = json.loads((root / "data" / "config_defaults.json").read_text()) | settings
    parameters = await utils.build_params(paths, {"time_zone": "UTC"}, config, logger)
    sections = utils.get_yaml_parse(json.dumps(parameters), logger)
    return Optimization(*sections, "unit_load_cost", "unit_prod_price", "profit", paths, logger)


def main() -> None:
    solver = asyncio.run(optimiser(json.loads(sys.stdin.readline())))
    for line in sys.stdin:
        inputs = json.loads(line)
        table = pd.DataFrame(
            inputs, pd.date_range("2026-06-01", periods=48, freq="30min", tz="UTC")
        )
        table["unit_load_cost"], table["unit_prod_price"] = table["buying"], table["selling"]
        started = time.perf_counter()
        result = solver.perform_dayahead_forecast_optim(
            table, 1000 * table["pv_kw"], 1000 * table["load_kw"]
        )
        seconds = time.perf_counter() - started
        print(json.dumps({"cost": -result["cost_profit"].sum(), "seconds": seconds}), flush=True)


if __name__ == "__main__":
    main()
