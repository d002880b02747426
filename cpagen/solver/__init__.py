"""The parts of solve.py. They import nothing from the generator or the verifier."""
