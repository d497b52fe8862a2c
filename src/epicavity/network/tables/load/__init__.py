"""Reading a table by its schema. Nothing here looks at names or guesses."""
