"""When to plan, what to plan, and the process that does it."""
