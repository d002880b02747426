"""What every method shares: the model, the reader and the verdict."""
