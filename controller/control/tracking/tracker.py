"""Joins each snapshot with what came before."""

from collections.abc import Mapping
from datetime import timedelta

from pydantic import Field

from controller.control.overrides import Overrides
from controller.control.setpoints import Setpoints
from controller.control.situation import ChargerState, GeneratorState, Situation
from controller.control.snapshot import Snapshot
from controller.control.tracking.ages import Ages, Value
from controller.control.tracking.chargers import FOLLOWS_IN_S, ChargerTracker, Session
from controller.control.tracking.demand import Total
from controller.control.tracking.groups import GroupTracker
from controller.control.tracking.steady import Tick
from controller.control.tracking.supply import SupplyTracker
from controller.site.assets import SiteGenerator
from controller.site.power import supply_kw
from controller.site.site import Site
from userinput import Schema

SETTLE_S = 2
"""On top of the readings' age: one second for a meter's own averaging, and one cycle."""


class Tracked(Schema):
    """What the tracker needs again after a restart."""

    islanded: bool = False
    ages: dict[str, tuple[Value, float]] = Field(default_factory=dict)
    sessions: dict[str, Session] = Field(default_factory=dict)
    demand_kw: dict[str, float] = Field(default_factory=dict)


class Tracker:
    def __init__(self, site: Site, saved: Tracked) -> None:
        self._site = site
        self._ages = Ages(saved.ages)
        self._supply = SupplyTracker(site, self._ages, saved.islanded)
        self._groups = GroupTracker(site, self._ages, saved.demand_kw)
        self._chargers = {
            c.name: ChargerTracker(site, c, self._ages, saved.sessions.get(c.name))
            for c in site.chargers
        }
        self._previous = Setpoints()

    def update(
        self,
        snapshot: Snapshot,
        seconds: float,
        overrides: Overrides,
        expected_kw: Mapping[str, float],
    ) -> Situation:
        """`seconds` have passed since the last snapshot; `expected_kw` is each group's forecast."""
        previous, supply = self._previous, self._supply
        self._ages.advance(seconds)
        supply.follow_grid(snapshot.grid_present)
        chargers = {
            name: tracker.update(
                snapshot.chargers[name],
                previous.chargers_amps.get(name),
                overrides.cars.get(name),
                snapshot.at,
                seconds,
            )
            for name, tracker in self._chargers.items()
        }
        generators = {g.name: self._generator(g, snapshot) for g in self._site.generators}
        tick = Tick(seconds, _settle_s(snapshot, chargers))
        total = self._total(snapshot, chargers, generators)
        groups = self._groups.update(
            snapshot, supply.islanded, previous.groups_on, total, expected_kw, tick
        )
        other_kw = self._groups.demand.other_kw
        battery_age_s, pv_limit_age_s = self._note_inverter(previous)
        return Situation(
            snapshot=snapshot,
            islanded=supply.islanded,
            groups=groups,
            chargers=chargers,
            generators=generators,
            customers_kw={name: kw or 0 for name, kw in snapshot.customers_kw.items()},
            # An overloaded inverter reports less than the load.
            other_kw=max(other_kw, 0) if supply.islanded else other_kw,
            uneven_amps=supply.uneven_amps(snapshot, chargers, tick),
            pv_curtailed=supply.pv_curtailed(snapshot, previous),
            overload_s=supply.overload_s(snapshot),
            since_restore_s=self._ages.of("restore", None),
            battery_gives_kw=supply.battery_gives_kw(snapshot, previous.battery_kw),
            battery_age_s=battery_age_s,
            pv_limit_age_s=pv_limit_age_s,
            previous=previous,
            overrides=overrides.at(snapshot.at, {s.id for s in self._sessions().values()}),
        )

    def commanded(self, now: Situation, setpoints: Setpoints) -> None:
        """Starts the minimum times at the command, not a cycle later."""
        self._previous = setpoints
        for name, on in setpoints.groups_on.items():
            if now.groups[name].controllable and on != now.groups[name].on:
                self._groups.switched(name, on)
                self._ages.reset("restore" if on else "overload")
        for name, amps in setpoints.chargers_amps.items():
            self._chargers[name].offered(amps)
        for name, kw in setpoints.generators_kw.items():
            self._ages.of(f"generator/{name}", kw is not None)
        self._note_inverter(setpoints)

    def move(self, jump: timedelta) -> None:
        """Keeps remembered times in step with a clock that has jumped."""
        for tracker in self._chargers.values():
            tracker.move(jump)

    def export(self) -> Tracked:
        return Tracked(
            islanded=self._supply.islanded,
            ages=self._ages.export(),
            sessions=self._sessions(),
            demand_kw=dict(self._groups.demand.kw),
        )

    def _sessions(self) -> dict[str, Session]:
        return {name: t.session for name, t in self._chargers.items() if t.session}

    def _total(
        self,
        snapshot: Snapshot,
        chargers: Mapping[str, ChargerState],
        generators: Mapping[str, GeneratorState],
    ) -> Total | None:
        """On the grid it needs the meter, and in an outage the inverter."""
        inverter_read = snapshot.pv_kw is not None and snapshot.battery_kw is not None
        islanded = self._supply.islanded
        kw = 0 if islanded and not snapshot.grid_present else snapshot.grid_kw
        if kw is None or (islanded and not inverter_read):
            return None
        kw += supply_kw(self._site, snapshot.pv_kw or 0, snapshot.battery_kw or 0)
        kw += sum(generator.power_kw for generator in generators.values())
        kw -= sum(charger.power_kw for charger in chargers.values())
        kw -= sum(filter(None, snapshot.customers_kw.values()))
        guessed = (
            not inverter_read
            or None in snapshot.customers_kw.values()
            or any(g.on and not g.reachable for g in generators.values())
            or any(c.car and not c.reachable for c in chargers.values())
            or any(r and r.power_kw and not r.metered for r in snapshot.chargers.values())
        )
        return Total(kw, exact=not guessed)

    def _generator(self, generator: SiteGenerator, snapshot: Snapshot) -> GeneratorState:
        key, reading = f"generator/{generator.name}", snapshot.generators[generator.name]
        running, power_kw = (reading.running, reading.power_kw) if reading else (False, 0)
        commanded = self._previous.generators_kw
        if generator.name in commanded:
            on = commanded[generator.name] is not None
        else:
            on = running if reading else bool(self._ages.last(key))
        share = generator.high_share
        high = share is not None and power_kw > share * generator.max_kw
        return GeneratorState(
            reachable=reading is not None,
            on=on,
            running=running,
            power_kw=power_kw,
            age_s=self._ages.of(key, on),
            high_s=self._ages.held(f"{key}/high", high),
        )

    def _note_inverter(self, setpoints: Setpoints) -> tuple[float, float]:
        return (
            self._ages.of("battery", setpoints.battery_kw is None),
            self._ages.of("pv limit", setpoints.pv_limit_kw),
        )


def _settle_s(snapshot: Snapshot, chargers: Mapping[str, ChargerState]) -> float:
    # A charger with no meter is taken to draw its offer, which its car does only later.
    unmetered = (name for name, r in snapshot.chargers.items() if r and not r.metered)
    if any(chargers[name].offer_age_s < FOLLOWS_IN_S for name in unmetered):
        return FOLLOWS_IN_S
    return snapshot.lag_s + SETTLE_S
