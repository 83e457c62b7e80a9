"""What happens to a site whatever the controller does: sun, demand, cars and outages."""

import math
from dataclasses import dataclass, field
from datetime import datetime

from forecast.series import Series


@dataclass(frozen=True)
class Visit:
    charger: str
    arrives: datetime
    departs: datetime
    energy_kwh: float
    """What the car takes before it is full."""
    phases: int = 3
    max_amps: float = 32


@dataclass(frozen=True)
class Outage:
    starts: datetime
    ends: datetime


@dataclass
class World:
    """A power is a constant or a series; a series repeats, and a gap in it reads as zero."""

    pv_kw: Series | float = 0
    demand_kw: dict[str, Series | float] = field(default_factory=dict)
    """By group or customer."""
    visits: list[Visit] = field(default_factory=list)
    outages: list[Outage] = field(default_factory=list)

    def grid_is_up(self, at: datetime) -> bool:
        return not any(outage.starts <= at < outage.ends for outage in self.outages)

    def cars(self, at: datetime) -> dict[str, Visit]:
        return {
            visit.charger: visit for visit in self.visits if visit.arrives <= at < visit.departs
        }


def power_at(power: Series | float, at: datetime) -> float:
    if not isinstance(power, Series):
        return power
    kw = float(power.values[(at - power.start) // power.step % len(power.values)])
    return 0 if math.isnan(kw) else max(kw, 0)
