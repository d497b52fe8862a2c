"""Contacts in their order: the log, its calendar, and how rows fall into steps."""
