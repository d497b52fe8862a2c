"""Named rules that look at a table and give its schema. They change no cell and no profile."""
