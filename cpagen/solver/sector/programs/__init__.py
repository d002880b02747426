"""Semidefinite programs, and the methods that solve them."""
