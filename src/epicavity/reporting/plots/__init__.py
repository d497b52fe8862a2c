"""A plot for every result."""
