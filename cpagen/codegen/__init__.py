"""Writing solve.py and verify.py."""
