"""From a Model to a checked System about the origin, and its derivatives."""
