"""Cost allocation in a cooperative game. It knows nothing of energy."""
