"""People, visits and their table, and what their sessions hold."""
