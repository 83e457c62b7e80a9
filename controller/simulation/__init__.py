"""A site in software: its physics, the demo, and the backtest."""
