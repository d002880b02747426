"""Floating-point views of a proved certificate. Nothing here is part of the proof."""
