"""Delays and holds."""
