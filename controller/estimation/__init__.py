"""What is known of the plant: observations, their plausibility, and the state."""
