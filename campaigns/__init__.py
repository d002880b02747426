"""Seeded searches for a false verdict. They use only what the last release has too."""
