"""The hub's optimisation model: the problem, its equations, and the plan that is read from it."""
