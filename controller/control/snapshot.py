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
    phases_kw: Phases | None = None
    """From a meter that sees each of the site's phases."""


@dataclass(frozen=True)
class ChargerReading:
    plugged: bool | None
    """In a fault, some chargers do not tell."""
    power_kw: float
    amps: Phases
    """Drawn on the charger's own L1 to L3."""
    limit_amps: float | None = None
    fault: bool = False
    metered: bool = True
    """Otherwise its draw is taken to be its offer."""
    session_kwh: float | None = None
    """The charger's own count, which starts again with each car."""


@dataclass(frozen=True)
class GeneratorReading:
    running: bool
    power_kw: float
    fuel_pct: float | None = None
    automatic: bool = True
    """Its panel is not known to be out of Auto."""
    metered: bool = True
    """Otherwise its power reads as zero."""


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
    """The age of the oldest reading of a flow: devices are read one after another."""
    source_age_s: float = 0
    """The age of the oldest power reading of the battery and the generators."""
    pv_rated_kw: float | None = None
    """The PV inverter's AC rating, if it tells it."""
    meter_has_voltage: bool = False
    """The grid meter sees the grid, which an inverter rejoins only after a wait."""
