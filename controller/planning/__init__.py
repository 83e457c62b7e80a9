"""Problem to Plan. Nothing here knows a clock, a device or a network."""
