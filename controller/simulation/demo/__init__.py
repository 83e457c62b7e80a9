"""The demo: one eventful day at the example station."""
