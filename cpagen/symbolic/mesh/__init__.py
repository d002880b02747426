"""What only the mesh methods need derived."""
