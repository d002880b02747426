"""The parts of verify.py. They import only the standard library, python-flint and each other."""
