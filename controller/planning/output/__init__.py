"""A plan for people: on a terminal, as CSV, and as a web page."""
