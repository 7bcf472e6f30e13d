"""What the community's routine tells its planner, in a problem's notes."""

import math

from controller.model.problem import Problem

COMPARE_NOTE = "compare"
"""If set, the cost is split by the rule, and compared with other ways of running the site."""
PEAK_NOTE = "usual_peak"


def earlier_peak_kw(problem: Problem) -> float:
    """Today's usual peak as earlier plans saw it, since this horizon may have left it behind."""
    note = problem.notes.get(PEAK_NOTE, {})
    return float(note["peak_kw"]) if note.get("day") == problem.local_days[0] else -math.inf
