"""The file of a saved fit. docs/python.md specifies it, and every release must open it whole."""
