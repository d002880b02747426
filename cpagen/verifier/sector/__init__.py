"""Method sector."""
