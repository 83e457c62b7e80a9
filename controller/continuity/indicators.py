"""A consumer group's continuity indicators."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Indicators:
    dic_min: float = 0
    """Total time without supply."""
    fic: float = 0
    """Number of interruptions; each counts when supply returns."""
    dmic_min: float = 0
    """The longest of them."""
