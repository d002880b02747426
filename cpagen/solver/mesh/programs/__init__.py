"""Assembling and solving the cone programs on a mesh."""
