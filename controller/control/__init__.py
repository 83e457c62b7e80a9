"""The one-second cycle, its guard, and the planner that it never waits for."""
