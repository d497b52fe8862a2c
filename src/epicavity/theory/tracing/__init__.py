"""What does a tracing app do to an outbreak?"""
