"""Statements and savings from metered energy."""
