"""The file of a saved fit. docs/formats.md specifies it, and every release must open it whole."""
