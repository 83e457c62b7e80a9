"""How much slower than a desktop this machine is. Emulated ARM sets it."""

import os

SLOWNESS = float(os.environ.get("SLOWNESS", "1"))
"""Stretches start-up and solver budgets. The deadline of a cycle is never stretched."""
