"""Forecasts of series, and scenarios around them."""
