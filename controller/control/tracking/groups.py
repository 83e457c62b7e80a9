"""Follows each group's switch: what it was told, what it does, and whether it has supply."""

from collections.abc import Container, Mapping

from controller.control.situation import GroupState
from controller.control.snapshot import GroupReading, Phases, Snapshot
from controller.control.tracking.ages import Ages
from controller.control.tracking.demand import Demand, Switch, Total
from controller.control.tracking.phases import PhaseFinder
from controller.control.tracking.steady import Tick
from controller.site.site import Site

FLOWING_KW = 0.05


class GroupTracker:
    def __init__(
        self,
        site: Site,
        ages: Ages,
        saved_kw: Mapping[str, float],
        saved_shares: Mapping[str, Phases],
    ) -> None:
        self.demand = Demand(site, saved_kw, saved_shares)
        self._site = site
        self._ages = ages
        self._phases = PhaseFinder(site)
        self._stuck: set[str] = set()
        self._switches: dict[str, Switch] = {}
        self._measured_kw: dict[str, float] = {}

    def update(
        self,
        snapshot: Snapshot,
        dark: bool,
        commanded: Mapping[str, bool],
        total: Total | None,
        expected_kw: Mapping[str, float],
        tick: Tick,
    ) -> None:
        """`expected_kw` is the forecast."""
        shares = self._phases.shares(snapshot, tick)
        self._switches = {
            name: self._switch(name, reading, commanded.get(name), shares.get(name), dark, tick)
            for name, reading in snapshot.groups.items()
        }
        self._measured_kw = self.demand.update(self._switches, total, expected_kw, tick)

    def states(self, snapshot: Snapshot) -> dict[str, GroupState]:
        states = {}
        for name, switch in self._switches.items():
            demand = self.demand.groups[name]
            states[name] = GroupState(
                on=switch.on,
                closed=switch.closed,
                supplied=switch.supplied,
                age_s=self.switched(name, switch.on),
                demand_kw=demand.kw,
                measured_kw=self._measured_kw.get(name),
                reachable=snapshot.groups[name].closed is not None,
                stuck=name in self._stuck,
                shares=demand.shares,
                surge_kw=demand.surge_kw,
                usual_kw=demand.usual_kw,
            )
        return states

    def switched(self, name: str, on: bool) -> float:
        """Notes the group's state; returns the time since it last changed."""
        return self._ages.of(f"group/{name}", on)

    def excuse(self, names: Container[str]) -> None:
        """Those that are off, for a cause that has passed, owe no minimum off time."""
        for group in self._site.groups:
            if group.name in names and self._ages.last(key := f"group/{group.name}") is False:
                self._ages.reset(key, max(self._ages.of(key, False), group.min_off_min * 60))

    def add_downtime(self, seconds: float) -> None:
        for group in self._site.groups:
            self._ages.add_downtime(f"group/{group.name}", seconds)

    def _switch(
        self,
        name: str,
        reading: GroupReading,
        commanded: bool | None,
        shares: Phases | None,
        dark: bool,
        tick: Tick,
    ) -> Switch:
        key, supplied = f"group/{name}/closed", reading.closed
        if reading.closed is not None:
            closed = reading.closed
        elif reading.power_kw is not None:
            closed = reading.power_kw > FLOWING_KW
            supplied = closed or None
        else:
            closed = self._ages.last(key) is not False
        disobeys = None not in (reading.closed, commanded) and commanded != closed
        if self._ages.held(f"group/{name}/disobeys", disobeys) >= tick.settle_s:
            self._stuck.add(name)
        elif not disobeys:
            self._stuck.discard(name)
        on_its_way = disobeys and name not in self._stuck
        if dark or reading.has_voltage is False:
            supplied = False
        return Switch(
            on=closed != on_its_way,
            closed=closed,
            supplied=supplied,
            age_s=self._ages.of(key, closed),
            lit_s=self._ages.of(f"group/{name}/lit", closed and supplied is not False),
            meter_kw=reading.power_kw,
            shares=shares,
        )
