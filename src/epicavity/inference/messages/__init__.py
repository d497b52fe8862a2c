"""Belief propagation over each person's possible courses."""
