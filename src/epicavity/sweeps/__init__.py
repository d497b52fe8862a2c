"""Any analysis over a grid of parameters."""
