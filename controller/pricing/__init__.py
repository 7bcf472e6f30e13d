"""Retail prices: the operator leads, and customers reply."""
