"""From a table, whether a file's or a frame, to rows of contacts: what its columns mean."""
