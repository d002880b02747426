"""How a user writes a model, and how its file is run."""
