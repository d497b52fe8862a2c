"""The report: the figures of each section, their words and pictures, and the page."""
