"""One owner, least cost."""

from controller.planning.planner import Planner

SOLVER = Planner
