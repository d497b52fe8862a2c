"""The figures behind a report or a plot. `reporting` only puts them into words and pictures."""
