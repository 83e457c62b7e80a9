"""Joins each snapshot with what came before."""

from collections.abc import Mapping
from datetime import timedelta

from pydantic import Field

from controller.control.overrides import Overrides
from controller.control.setpoints import Setpoints
from controller.control.situation import GeneratorState, Situation
from controller.control.snapshot import Snapshot
from controller.control.tracking.ages import Ages, Value
from controller.control.tracking.chargers import ChargerTracker, Session
from controller.control.tracking.groups import GroupTracker
from controller.site.assets import SiteGenerator
from controller.site.power import supply_kw
from controller.site.site import Site
from userinput import Schema

NEAR_LIMIT = 0.98
"""A power or charge above this share of its limit is being held there."""


class Tracked(Schema):
    """What the tracker needs again after a restart."""

    islanded: bool = False
    ages: dict[str, tuple[Value, float]] = Field(default_factory=dict)
    sessions: dict[str, Session] = Field(default_factory=dict)


class Tracker:
    def __init__(self, site: Site, saved: Tracked) -> None:
        self._site = site
        self._islanded = saved.islanded
        self._ages = Ages(saved.ages)
        self._groups = GroupTracker(site, self._ages)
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
        self._ages.advance(seconds)
        previous, islanded = self._previous, self._follow_grid(snapshot.grid_present)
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
        customers_kw = {name: kw or 0 for name, kw in snapshot.customers_kw.items()}
        groups_kw = self._supply_kw(snapshot)
        if groups_kw is not None:
            groups_kw += sum(generator.power_kw for generator in generators.values())
            groups_kw -= sum(c.power_kw for c in chargers.values()) + sum(customers_kw.values())
        groups, other_kw = self._groups.update(
            snapshot, islanded, previous.groups_on, groups_kw, expected_kw, seconds
        )
        battery_age_s, pv_limit_age_s = self._note_inverter(previous)
        return Situation(
            snapshot=snapshot,
            islanded=islanded,
            groups=groups,
            chargers=chargers,
            generators=generators,
            customers_kw=customers_kw,
            other_kw=other_kw,
            pv_curtailed=self._pv_curtailed(snapshot),
            overload_s=self._ages.held("overload", self._overloaded(snapshot)),
            since_restore_s=self._ages.of("restore", None),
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
        return Tracked(islanded=self._islanded, ages=self._ages.export(), sessions=self._sessions())

    def _sessions(self) -> dict[str, Session]:
        return {name: t.session for name, t in self._chargers.items() if t.session}

    def _follow_grid(self, present: bool | None) -> bool:
        steady_s = self._ages.held("grid", bool(present))
        if present is False:
            self._islanded = True
        elif present and steady_s >= self._site.outage.grid_steady_s:
            self._islanded = False
        return self._islanded

    def _supply_kw(self, snapshot: Snapshot) -> float | None:
        grid_kw = 0 if snapshot.grid_present is False else snapshot.grid_kw
        if grid_kw is None or snapshot.pv_kw is None or snapshot.battery_kw is None:
            return None
        return grid_kw + supply_kw(self._site, snapshot.pv_kw, snapshot.battery_kw)

    def _generator(self, generator: SiteGenerator, snapshot: Snapshot) -> GeneratorState:
        key, reading = f"generator/{generator.name}", snapshot.generators[generator.name]
        running, power_kw = (reading.running, reading.power_kw) if reading else (False, 0)
        commanded = self._previous.generators_kw
        on = commanded[generator.name] is not None if generator.name in commanded else running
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

    def _overloaded(self, snapshot: Snapshot) -> bool:
        grid = self._site.grid
        if grid.max_phase_amps and max(snapshot.phase_amps or (0,)) > grid.max_phase_amps:
            return True
        return (snapshot.grid_kw or 0) > grid.max_import_kw

    def _pv_curtailed(self, snapshot: Snapshot) -> bool:
        site, previous = self._site, self._previous
        if site.pv is None or site.pv.curtailment == "none":
            return False
        limit_kw = previous.pv_limit_kw
        if limit_kw is not None and (snapshot.pv_kw or 0) >= limit_kw - 0.02 * site.pv.peak_kw:
            return True
        battery, battery_kw = site.battery, snapshot.battery_kw or 0
        sated = battery is None or -battery_kw >= NEAR_LIMIT * battery.max_charge_kw
        if battery and (snapshot.energy_kwh or 0) >= NEAR_LIMIT * battery.max_kwh:
            sated = battery_kw <= 0.1
        if self._islanded:
            return sated
        export_limit_kw = previous.export_limit_kw
        if export_limit_kw is None or -(snapshot.grid_kw or 0) < export_limit_kw - 0.5:
            return False
        return bool(snapshot.pv_kw) and (sated or previous.battery_kw is not None)
