"""Day-ahead positions on a market."""
