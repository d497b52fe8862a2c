"""A module for each kind of disease, with its models and their course."""
