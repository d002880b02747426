"""Traced numbers and arrays, and what Python, numpy and scipy do with them."""
