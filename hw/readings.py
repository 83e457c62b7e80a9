"""What is known of a device, and how old that knowledge is."""

from collections.abc import Mapping
from dataclasses import dataclass

NOT_READ_YET = "not read yet"


@dataclass(frozen=True, slots=True)
class Reading:
    value: float
    at: float
    """When it was asked for, in seconds on the fleet's monotonic clock."""


@dataclass(frozen=True, slots=True)
class DeviceState:
    readings: Mapping[str, Reading]
    """By point (see `hw.points`). A silent device's readings stay, and grow old."""
    online: bool = True
    error: str | None = None
    """Why the device is offline."""
    unconfirmed: frozenset[str] = frozenset()
    """The commands that the device still does not follow after several tries."""

    @property
    def lost(self) -> bool:
        """It was asked and does not answer, unlike one whose first turn is still to come."""
        return not self.online and self.error != NOT_READ_YET

    def value(self, point: str, now: float, max_age_s: float) -> float | None:
        """The point's value, unless it is unknown or too old to act on."""
        reading = self.readings.get(point)
        return reading.value if reading is not None and now - reading.at <= max_age_s else None
