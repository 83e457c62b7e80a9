"""All that the rules, the guard and the planner know: the snapshot, and what is remembered."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from controller.control.overrides import Overrides
from controller.control.setpoints import Setpoints
from controller.control.snapshot import Phases, Snapshot


@dataclass(frozen=True)
class GroupState:
    on: bool
    """As last commanded, or as it really is if its relay does not obey."""
    closed: bool
    """As last measured."""
    supplied: bool | None
    age_s: float
    """Since `on` last changed."""
    demand_kw: float
    """What it takes, or would take if it were on."""
    measured_kw: float | None
    """Its demand, only while that is really seen: the forecaster learns from this."""
    reachable: bool = True
    stuck: bool = False

    @property
    def controllable(self) -> bool:
        return self.reachable and not self.stuck


@dataclass(frozen=True)
class Car:
    session: str
    arrived: datetime
    departs: datetime
    delivered_kwh: float
    needed_kwh: float
    """Over the whole session."""
    priority: float
    phases: int
    max_amps: float
    """The charger's limit, or less once the car is seen to leave part of its offer."""
    full: bool = False
    mode: Literal["plan", "now", "pause"] = "plan"

    @property
    def remaining_kwh(self) -> float:
        return 0 if self.full else max(self.needed_kwh - self.delivered_kwh, 0)


@dataclass(frozen=True)
class ChargerState:
    reachable: bool
    car: Car | None
    offered_amps: float
    drawn_amps: Phases
    """On the site's phases."""
    power_kw: float
    age_s: float
    """Since it last started or stopped in this session."""
    offer_age_s: float
    """Since the offered current last changed."""


@dataclass(frozen=True)
class GeneratorState:
    reachable: bool
    on: bool
    """As last commanded."""
    running: bool
    power_kw: float
    age_s: float
    high_s: float
    """How long it has been in its high regime."""
    trouble: str | None = None
    """Why it cannot be counted on, such as "is out of fuel"."""

    @property
    def available(self) -> bool:
        return self.reachable and not self.trouble


@dataclass(frozen=True)
class Situation:
    snapshot: Snapshot
    islanded: bool
    """Stays true until the grid has been steady for a while."""
    groups: Mapping[str, GroupState]
    chargers: Mapping[str, ChargerState]
    generators: Mapping[str, GeneratorState]
    customers_kw: Mapping[str, float]
    other_kw: float
    """Load that belongs to no group, charger or customer."""
    pv_curtailed: bool
    """The measured PV may be less than what is available."""
    overload_s: float
    """How long the import has been over a limit."""
    since_restore_s: float
    battery_age_s: float
    """Since the battery was last released to self-consumption, or taken from it."""
    pv_limit_age_s: float
    previous: Setpoints
    overrides: Overrides
    uneven_amps: Phases = (0, 0, 0)
    """What each phase carries above an even share of the import, cars apart."""
    battery_gives_kw: float | None = None
    """The most that the battery gave when an overload lately called for more."""

    @property
    def at(self) -> datetime:
        return self.snapshot.at

    @property
    def blind(self) -> bool:
        """Whether the measurement is missing that keeps the supply from being overloaded."""
        if self.islanded:
            return self.snapshot.energy_kwh is None
        return self.snapshot.grid_kw is None

    @property
    def on_grid(self) -> bool:
        """Known to be, not only assumed."""
        return not self.islanded and bool(self.snapshot.grid_present)

    @property
    def load_kw(self) -> float:
        return (
            sum(group.demand_kw for group in self.groups.values() if group.closed)
            + sum(charger.power_kw for charger in self.chargers.values())
            + sum(self.customers_kw.values())
            + self.other_kw
        )

    @property
    def generated_kw(self) -> float:
        return sum(generator.power_kw for generator in self.generators.values())
