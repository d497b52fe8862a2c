"""Who should have a tracing app, and how many must?"""
