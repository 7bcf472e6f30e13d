"""Members share the cost."""

from controller.community.planner import CooperativePlanner

SOLVER = CooperativePlanner
