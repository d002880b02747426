"""Turning numpy code into equations, by running it on symbols."""
