"""All that the rules, the guard and the planner know: the snapshot, and what is remembered."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from controller.control.overrides import Overrides
from controller.control.setpoints import Setpoints
from controller.control.snapshot import Phases, Snapshot

LONG_AGO_S = 1e9
FOLLOWS_IN_S = 10
"""A car follows a new offer within this."""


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
    shares: Phases | None = None
    """Of its demand, on each of the site's phases. None is taken to be even."""
    surge_kw: Phases = (0, 0, 0)
    """The part of its demand that has not lasted yet, such as a motor's start. It sheds nobody."""
    usual_kw: float | None = None
    """Its demand without surges of several seconds or cold-load pickup: plans start from this."""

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
    """Since the offered current last changed, or the charger had to be told it again."""
    lag_s: float = 0
    """What it takes on top of the car's own time to send an offer and read the result."""

    @property
    def following(self) -> bool:
        """Whether the readings may still show the car on its way to the offer."""
        return self.offer_age_s < FOLLOWS_IN_S + self.lag_s

    @property
    def backing_off(self) -> bool:
        return self.following and max(self.drawn_amps) > self.offered_amps + 1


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
    stalled: bool = False
    """It has stopped while it was asked to run."""
    retry: bool | None = None
    """After that or a failed start, whether it is time for another try."""
    metered: bool = True
    """Otherwise its power reads as zero."""

    @property
    def available(self) -> bool:
        return (self.reachable or self.running) and not self.trouble


@dataclass(frozen=True)
class Island:
    """How the site fares without the grid. The defaults are those of a settled, healthy outage."""

    riding_through: bool = False
    """The break may be over in a moment, so nobody is shed to save energy."""
    grid_is_back: bool = False
    """It carries the site again, and has yet to prove itself steady."""
    dark_s: float | None = None
    """For how long nothing has formed the grid."""
    strained: bool = False
    """The source's own readings have just begun to show an overload."""
    past_help: bool = False
    """The source has just tripped, or would with every group shed: shedding helps nobody."""
    most_kw: float = math.inf
    most_phase_kw: float = math.inf
    """This and `most_kw` are what trips have taught."""
    trips_again: bool = False
    """It is dark from a trip that came soon after another."""
    grid_age_s: float = LONG_AGO_S
    lit_age_s: float = LONG_AGO_S
    """These two are since the grid, and the site, last had no voltage."""

    @property
    def dark(self) -> bool:
        return self.dark_s is not None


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
    """What each phase carries above an even share of the import, cars and groups' shares apart."""
    battery_gives_kw: float | None = None
    """The most that the battery gave when an overload lately called for more."""
    export_over_s: float = 0
    """How long the export has been over its limit."""
    battery_setpoint_age_s: float = LONG_AGO_S
    pv_hidden_kw: float = 0
    """What curtailed PV may have on top of the measured power: a guess, until load tries it."""
    pv_dip_kw: float = 0
    """What PV has lost too lately to be sure of it."""
    surplus_kw: float = 0
    """What would be exported if no car charged, without noise or a passing cloud."""
    hoped_surplus_kw: float = 0
    """The same, with the PV that may be hidden."""
    customers_surge_kw: float = 0
    """As a group's, of the customers that have no limiter."""
    island: Island = Island()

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

    def customer_demand_kw(self, name: str, has_limiter: bool) -> float | None:
        """Only while it is really seen: a limit hides it."""
        limited = has_limiter and self.previous.customers_kw.get(name) is not None
        return None if limited else self.snapshot.customers_kw[name]

    @property
    def generated_kw(self) -> float:
        return sum(generator.power_kw for generator in self.generators.values())
