"""What a plan is made for. The module named by the site's `strategy` offers a `SOLVER`."""

import importlib

from controller.loop.decision import Solver
from controller.site.model import Site


def make_solver(site: Site) -> Solver:
    solver: Solver = importlib.import_module(f"{__name__}.{site.strategy}").SOLVER(site)
    return solver
