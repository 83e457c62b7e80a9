"""The status page: read-only, and off the control path."""
