"""Certifying a model at each point of a grid."""
