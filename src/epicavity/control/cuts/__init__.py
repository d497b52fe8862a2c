"""Which contacts to cut: for the threshold, or for the fewest infections."""
