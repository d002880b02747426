"""Running the user's functions so that the tracer sees each step."""
