"""What the devices say about each asset now. None is unknown: missing, stale or impossible."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

Phases = tuple[float, float, float]


@dataclass(frozen=True)
class GroupReading:
    closed: bool | None
    """Its contactor. A group with no relay is always closed."""
    power_kw: float | None = None
    has_voltage: bool | None = None


@dataclass(frozen=True)
class ChargerReading:
    plugged: bool
    power_kw: float
    amps: Phases
    """Drawn on the charger's own L1 to L3."""
    limit_amps: float | None = None
    fault: bool = False
    metered: bool = True
    """Otherwise its draw is taken to be its offer."""


@dataclass(frozen=True)
class GeneratorReading:
    running: bool
    power_kw: float
    fuel_pct: float | None = None


@dataclass(frozen=True)
class Snapshot:
    """An asset that the site does not have reads as zero."""

    at: datetime
    grid_present: bool | None
    grid_kw: float | None
    """Positive is import."""
    phase_amps: Phases | None
    """At the grid meter; positive is import."""
    pv_kw: float | None
    battery_kw: float | None
    """Positive is discharge."""
    energy_kwh: float | None
    inverter_fault: bool
    groups: Mapping[str, GroupReading]
    chargers: Mapping[str, ChargerReading | None]
    generators: Mapping[str, GeneratorReading | None]
    customers_kw: Mapping[str, float | None]
    lag_s: float = 0
    """The age of the oldest reading: devices are read one after another."""
