"""One module for each kind of asset: its variables, constraints and costs."""
