"""The report's answers in plain sentences, for a reader who has not read the papers."""
