"""Helpers for tests: small sites, real servers, and the command line."""
