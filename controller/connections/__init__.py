"""Other makers' devices and services: their stations, feeds, and Home Assistant."""
