"""Exact expressions and intervals."""
