"""Learning from an outbreak under way: who is infected, where it began, and its parameters."""
