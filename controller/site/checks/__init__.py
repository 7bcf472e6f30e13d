"""Checks that span several parts of a site."""
