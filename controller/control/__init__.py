"""The pure control step of the MPC loop, with its fallbacks, checks and alarm rules."""
