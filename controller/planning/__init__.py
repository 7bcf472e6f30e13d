"""From a problem to a plan: equations, matrices and the solver."""
