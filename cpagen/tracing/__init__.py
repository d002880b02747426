"""Running numpy or python-control code on symbols. It knows nothing of Model or of sympy."""
