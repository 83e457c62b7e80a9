"""Follows each group's switch: what it was told, what it does, and whether it has supply."""

from collections.abc import Mapping

from controller.control.situation import GroupState
from controller.control.snapshot import GroupReading, Snapshot
from controller.control.tracking.ages import Ages
from controller.control.tracking.demand import Demand, Switch, Total
from controller.control.tracking.steady import Tick
from controller.site.site import Site

FLOWING_KW = 0.05


class GroupTracker:
    def __init__(self, site: Site, ages: Ages, saved_kw: Mapping[str, float]) -> None:
        self.demand = Demand(site, saved_kw)
        self._site = site
        self._ages = ages
        self._stuck: set[str] = set()

    def update(
        self,
        snapshot: Snapshot,
        islanded: bool,
        commanded: Mapping[str, bool],
        total: Total | None,
        expected_kw: Mapping[str, float],
        tick: Tick,
    ) -> dict[str, GroupState]:
        """`expected_kw` is the forecast."""
        dark = islanded and self._blacked_out(snapshot)
        switches = {
            name: self._switch(name, reading, commanded.get(name), dark, tick)
            for name, reading in snapshot.groups.items()
        }
        measured_kw = self.demand.update(switches, None if dark else total, expected_kw, tick)
        return {
            name: GroupState(
                on=switch.on,
                closed=switch.closed,
                supplied=switch.supplied,
                age_s=self.switched(name, switch.on),
                demand_kw=self.demand.kw[name],
                measured_kw=measured_kw.get(name),
                reachable=snapshot.groups[name].closed is not None,
                stuck=name in self._stuck,
            )
            for name, switch in switches.items()
        }

    def switched(self, name: str, on: bool) -> float:
        """Notes the group's state; returns the time since it last changed."""
        return self._ages.of(f"group/{name}", on)

    def _switch(
        self, name: str, reading: GroupReading, commanded: bool | None, dark: bool, tick: Tick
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
        return Switch(
            on=closed != on_its_way,
            closed=closed,
            supplied=False if dark or reading.has_voltage is False else supplied,
            age_s=self._ages.of(key, closed),
            meter_kw=reading.power_kw,
        )

    def _blacked_out(self, snapshot: Snapshot) -> bool:
        if snapshot.grid_present or any(g and g.running for g in snapshot.generators.values()):
            return False
        return self._site.battery is None or snapshot.inverter_fault
