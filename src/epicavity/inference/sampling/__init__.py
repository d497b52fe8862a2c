"""Exact sampling of everyone's course, and of the parameters, on several chains."""
