"""What is estimated otherwise for a model with delays, holds or discrete time."""
