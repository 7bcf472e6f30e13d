"""Feeds, Home Assistant, and other makers' devices."""
