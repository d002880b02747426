"""The model as the sector search sees it: linear rows, and signals with ranges."""
