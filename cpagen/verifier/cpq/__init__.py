"""Method cpq."""
