"""Joins each snapshot with what came before."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta

from pydantic import Field

from controller.control.overrides import Overrides
from controller.control.setpoints import Setpoints
from controller.control.situation import (
    FOLLOWS_IN_S,
    LONG_AGO_S,
    ChargerState,
    GeneratorState,
    Situation,
)
from controller.control.snapshot import Phases, Snapshot
from controller.control.tracking.ages import Ages, Value
from controller.control.tracking.battery import BatteryTracker
from controller.control.tracking.chargers import DRAWING_AMPS, ChargerTracker, Session
from controller.control.tracking.demand import Total
from controller.control.tracking.generators import GeneratorTracker
from controller.control.tracking.grid import SHORT_BREAK_S, GridTracker
from controller.control.tracking.groups import GroupTracker
from controller.control.tracking.island import IslandTracker
from controller.control.tracking.pv import PvTracker, Sun
from controller.control.tracking.steady import Steady, Tick
from controller.control.tracking.trips import Lesson
from controller.site.power import supply_kw
from controller.site.site import Site
from userinput import Schema

SETTLE_S = 2
"""On top of the readings' age: one second for a meter's own averaging, and one cycle."""
SILENT_GENERATOR_S = 900
"""A battery would hide for long that one has stopped. With none, the dark shows it at once."""
SURPLUS_S = 20
"""A car takes ten seconds to follow, so a surplus must last longer to be worth an offer."""


class Tracked(Schema):
    """What the tracker needs again after a restart."""

    islanded: bool = False
    ages: dict[str, tuple[Value, float]] = Field(default_factory=dict)
    sessions: dict[str, Session] = Field(default_factory=dict)
    demand_kw: dict[str, float] = Field(default_factory=dict)
    shares: dict[str, Phases] = Field(default_factory=dict)
    energy_kwh: float | None = None
    lesson: Lesson = Lesson()
    absent_s: float = LONG_AGO_S
    """This and the groups that were shed are of the outage in progress."""
    shed: tuple[str, ...] = ()


class Tracker:
    def __init__(self, site: Site, saved: Tracked, downtime_s: float = 0) -> None:
        self._site = site
        self._ages = ages = Ages(saved.ages)
        self._grid = GridTracker(site, ages, saved.islanded, saved.absent_s + downtime_s)
        self._island = IslandTracker(site, ages, self._grid, saved.lesson.aged(downtime_s))
        self._pv = PvTracker(site, site.pv, ages) if site.pv else None
        self._battery = (
            BatteryTracker(site, site.battery, ages, saved.energy_kwh) if site.battery else None
        )
        self._groups = GroupTracker(site, ages, saved.demand_kw, saved.shares)
        self._chargers = {
            c.name: ChargerTracker(site, c, ages, saved.sessions.get(c.name)) for c in site.chargers
        }
        trusted_s = SILENT_GENERATOR_S if site.battery else math.inf
        self._generators = {g.name: GeneratorTracker(g, ages, trusted_s) for g in site.generators}
        self._firm_customers: dict[str, Steady] = defaultdict(Steady)
        self._surplus, self._hoped_surplus = Steady(), Steady()
        self._shed_in_outage = set(saved.shed)
        self._previous = Setpoints()
        for part in filter(None, (self._battery, self._groups, *self._chargers.values())):
            part.add_downtime(downtime_s)

    def update(
        self,
        snapshot: Snapshot,
        seconds: float,
        overrides: Overrides,
        expected_kw: Mapping[str, float],
    ) -> Situation:
        """`seconds` have passed since the last snapshot; `expected_kw` is each group's forecast."""
        previous, grid, ages = self._previous, self._grid, self._ages
        ages.advance(seconds)
        if self._battery:
            snapshot = replace(snapshot, energy_kwh=self._battery.energy_kwh(snapshot, seconds))
        self._follow_grid(snapshot, seconds)
        tick = Tick(seconds, snapshot.lag_s + SETTLE_S)
        chargers = {
            name: tracker.update(
                snapshot.chargers[name],
                previous.chargers_amps.get(name),
                overrides.cars.get(name),
                snapshot.at,
                tick,
            )
            for name, tracker in self._chargers.items()
        }
        generators = {
            name: tracker.update(snapshot.generators[name], previous.generators_kw)
            for name, tracker in self._generators.items()
        }
        tick = _with_unmetered_cars(tick, snapshot, chargers)
        total = self._total(snapshot, chargers, generators)
        self._follow_groups(snapshot, generators, total, expected_kw, tick)
        groups, other_kw = self._groups.states(snapshot), self._groups.demand.other_kw
        # An overloaded inverter reports less than the load. But what silent PV gives is in no sum.
        if grid.islanded and snapshot.pv_kw is not None:
            other_kw = max(other_kw, 0)
        sun = self._pv.update(snapshot, previous, grid.islanded, tick) if self._pv else Sun()
        overloaded = grid.is_overloaded(snapshot)
        battery_age_s, battery_setpoint_age_s, pv_limit_age_s = self._note_inverter(previous)
        state = Situation(
            snapshot=snapshot,
            islanded=grid.islanded,
            groups=groups,
            chargers=chargers,
            generators=generators,
            customers_kw={name: kw or 0 for name, kw in snapshot.customers_kw.items()},
            customers_surge_kw=self._customers_surge_kw(snapshot, tick),
            other_kw=other_kw,
            uneven_amps=grid.uneven_amps(snapshot, groups, chargers, tick),
            pv_curtailed=sun.curtailed,
            pv_hidden_kw=sun.hidden_kw,
            pv_dip_kw=sun.dip_kw,
            overload_s=ages.held("overload", overloaded),
            export_over_s=ages.held("export/over", grid.exports_too_much(snapshot)),
            since_restore_s=self._since_restore_s(),
            battery_gives_kw=self._battery_gives_kw(snapshot, overloaded, tick),
            battery_age_s=battery_age_s,
            battery_setpoint_age_s=battery_setpoint_age_s,
            pv_limit_age_s=pv_limit_age_s,
            previous=previous,
            overrides=overrides.at(snapshot.at, {s.id for s in self._sessions().values()}),
        )
        return self._island.completed(self._with_surplus(state, tick), tick)

    def commanded(self, now: Situation, setpoints: Setpoints) -> Situation:
        """Starts the minimum times at the command. Returns the state with its switches moved."""
        self._previous = setpoints
        groups, generators = dict(now.groups), dict(now.generators)
        for name, on in setpoints.groups_on.items():
            if groups[name].controllable and on != groups[name].on:
                self._note_switching(now, setpoints, name, on)
                groups[name] = replace(groups[name], on=on, age_s=self._groups.switched(name, on))
        for name, amps in setpoints.chargers_amps.items():
            self._chargers[name].offered(amps)
        for name, kw in setpoints.generators_kw.items():
            age_s = self._ages.of(f"generator/{name}", kw is not None)
            generators[name] = replace(generators[name], on=kw is not None, age_s=age_s)
        self._note_inverter(setpoints)
        return replace(now, groups=groups, generators=generators)

    def move(self, jump: timedelta) -> None:
        """Keeps remembered times in step with a clock that has jumped."""
        for tracker in self._chargers.values():
            tracker.move(jump)

    def export(self) -> Tracked:
        demands = self._groups.demand.groups
        return Tracked(
            islanded=self._grid.islanded,
            ages=self._ages.export(),
            sessions=self._sessions(),
            demand_kw={name: demand.lasting_kw for name, demand in demands.items()},
            shares={name: demand.shares for name, demand in demands.items() if demand.shares},
            energy_kwh=self._battery.believed_kwh if self._battery else None,
            lesson=self._island.lesson,
            absent_s=self._grid.absent_s,
            shed=tuple(sorted(self._shed_in_outage)),
        )

    def _sessions(self) -> dict[str, Session]:
        return {name: t.session for name, t in self._chargers.items() if t.session}

    def _follow_grid(self, snapshot: Snapshot, seconds: float) -> None:
        self._grid.follow(snapshot, seconds)
        if self._shed_in_outage and not self._grid.islanded:
            if self._grid.absent_s < SHORT_BREAK_S:
                self._groups.excuse(self._shed_in_outage)
            self._shed_in_outage = set()

    def _follow_groups(
        self,
        snapshot: Snapshot,
        generators: Mapping[str, GeneratorState],
        total: Total | None,
        expected_kw: Mapping[str, float],
        tick: Tick,
    ) -> None:
        island, groups = self._island, self._groups
        island.watch(snapshot, generators, groups.demand, tick)
        if island.overloaded or island.darkness.dark_s is not None:
            for generator in self._generators.values():
                generator.doubt()
        dark, total = island.darkness.dark_s is not None, None if island.darkness.stopped else total
        groups.update(snapshot, dark, self._previous.groups_on, total, expected_kw, tick)
        island.learn(snapshot, generators, groups.demand)

    def _since_restore_s(self) -> float:
        """A source that starts again restores all that is switched on."""
        self._ages.of("restore", None)
        if self._island.is_down:
            self._ages.reset("restore")
        return self._ages.of("restore", None)

    def _note_switching(self, now: Situation, setpoints: Setpoints, name: str, on: bool) -> None:
        self._groups.switched(name, on)
        self._ages.reset("restore" if on else "overload")
        if on or not now.islanded:
            return
        self._island.strain.relieved()
        self._shed_in_outage.add(name)
        cars_lag = any(
            max(charger.drawn_amps) > setpoints.chargers_amps.get(charger_name, 0) + DRAWING_AMPS
            or (charger.car and not charger.reachable)
            for charger_name, charger in now.chargers.items()
        )
        if now.island.dark or cars_lag:
            self._groups.excuse({name})

    def _total(
        self,
        snapshot: Snapshot,
        chargers: Mapping[str, ChargerState],
        generators: Mapping[str, GeneratorState],
    ) -> Total | None:
        """On the grid it needs the meter, and in an outage the battery."""
        islanded = self._grid.islanded
        kw = 0 if islanded and not snapshot.grid_present else snapshot.grid_kw
        if kw is None or (islanded and snapshot.battery_kw is None):
            return None
        kw += supply_kw(self._site, snapshot.pv_kw or 0, snapshot.battery_kw or 0)
        kw += sum(generator.power_kw for generator in generators.values())
        kw -= sum(charger.power_kw for charger in chargers.values())
        kw -= sum(filter(None, snapshot.customers_kw.values()))
        guessed = (
            None in (snapshot.pv_kw, snapshot.battery_kw, *snapshot.customers_kw.values())
            or any((g.on or g.running) and not g.metered for g in generators.values())
            or any(c.car and not c.reachable for c in chargers.values())
            or any(r and r.power_kw and not r.metered for r in snapshot.chargers.values())
        )
        return Total(kw, exact=not guessed)

    def _with_surplus(self, state: Situation, tick: Tick) -> Situation:
        snapshot, tick = state.snapshot, tick.at_least(SURPLUS_S)
        kw = supply_kw(self._site, snapshot.pv_kw or 0, min(snapshot.battery_kw or 0, 0))
        kw += sum(charger.power_kw for charger in state.chargers.values())
        kw += state.generated_kw - state.load_kw
        return replace(
            state,
            surplus_kw=self._surplus.update(kw, tick),
            hoped_surplus_kw=self._hoped_surplus.update(kw + state.pv_hidden_kw, tick),
        )

    def _customers_surge_kw(self, snapshot: Snapshot, tick: Tick) -> float:
        firm_kw = {
            c.name: snapshot.customers_kw[c.name] or 0
            for c in self._site.customers
            if not c.limiter
        }
        return sum(
            max(kw - self._firm_customers[n].update(kw, tick), 0) for n, kw in firm_kw.items()
        )

    def _battery_gives_kw(self, snapshot: Snapshot, overloaded: bool, tick: Tick) -> float | None:
        if self._battery is None:
            return None
        return self._battery.gives_kw(snapshot, self._previous.battery_kw, overloaded, tick)

    def _note_inverter(self, setpoints: Setpoints) -> tuple[float, float, float]:
        written_kw = setpoints.grid_kw if self._site.steers_by_grid else setpoints.battery_kw
        return (
            self._ages.of("battery", setpoints.battery_kw is None),
            self._ages.of("battery/setpoint", written_kw and round(written_kw, 3)),
            self._ages.of("pv limit", setpoints.pv_limit_kw),
        )


def _with_unmetered_cars(
    tick: Tick, snapshot: Snapshot, chargers: Mapping[str, ChargerState]
) -> Tick:
    """A charger with no meter is taken to draw its offer, which its car does only later."""
    unmetered = (name for name, r in snapshot.chargers.items() if r and not r.metered)
    if any(chargers[name].following for name in unmetered):
        return tick.at_least(FOLLOWS_IN_S + tick.settle_s)
    return tick
