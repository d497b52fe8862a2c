"""Errors, threads and executors, random streams, progress: what every method stands on."""
