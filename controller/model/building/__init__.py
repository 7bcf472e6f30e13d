"""A building's equations: as they are, and linearised for the planner."""
