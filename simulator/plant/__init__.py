"""How the hardware really behaves.

Nothing here comes from the controller, so that a wrong model shows as a difference between plan
and plant.
"""
