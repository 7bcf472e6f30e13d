"""A simulated site: weather and loads, the plant, and ways to run the controller on them."""
