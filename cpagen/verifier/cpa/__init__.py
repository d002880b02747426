"""Method cpa."""
