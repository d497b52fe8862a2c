"""The disease models, and what they become on a given network."""
