"""The graph of what the code computes, and the paths that it takes."""
