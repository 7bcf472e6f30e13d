"""Demand charges in a plan: their calendar, their cost, their equations and the reserve."""
