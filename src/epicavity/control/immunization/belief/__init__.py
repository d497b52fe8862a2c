"""Belief propagation over plans, and the grid that it shares with max-sum."""
