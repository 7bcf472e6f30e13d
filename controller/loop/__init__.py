"""The control step, and the live service around it."""
