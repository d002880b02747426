"""From a Model to the text that the verifier reads, and a checked System."""
