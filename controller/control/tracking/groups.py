"""Follows each group's switch, and estimates its demand whether or not it can be seen."""

import math
from collections.abc import Mapping

from controller.control.situation import GroupState
from controller.control.snapshot import Snapshot
from controller.control.tracking.ages import Ages
from controller.site.assets import SiteGroup
from controller.site.site import Site

STUCK_AFTER_S = 10
REMEMBERED_S = 3600
"""While a group cannot be seen, its last demand fades into the forecast over about this long."""
SETTLE_S = 4
"""Devices are read one after another, so their sum is wrong for this long after a switching."""


class GroupTracker:
    def __init__(self, site: Site, ages: Ages) -> None:
        self._site = site
        self._ages = ages
        self._demand_kw = {group.name: group.typical_kw for group in site.groups}
        self._last_rest_kw = float("inf")

    def update(
        self,
        snapshot: Snapshot,
        islanded: bool,
        commanded: Mapping[str, bool],
        total_kw: float | None,
        expected_kw: Mapping[str, float],
        seconds: float,
    ) -> tuple[dict[str, GroupState], float]:
        """Each group's state, and the load that none of them accounts for.

        `total_kw` is the measured load of all groups together; `expected_kw` is the forecast.
        """
        closed = {group.name: self._closed(group, snapshot) for group in self._site.groups}
        pattern = "".join(str(int(flag)) for flag in (*closed.values(), islanded))
        settled = self._ages.of("switches", pattern) >= SETTLE_S
        measured = self._measure(snapshot, closed, total_kw if settled else None, seconds)
        states = {}
        for group in self._site.groups:
            name = group.name
            if name in measured:
                self._demand_kw[name] = measured[name]
            elif name in expected_kw:
                fading = 1 - math.exp(-seconds / REMEMBERED_S)
                self._demand_kw[name] += fading * (expected_kw[name] - self._demand_kw[name])
            states[name] = self._state(
                group, snapshot, islanded, closed[name], commanded.get(name), measured.get(name)
            )
        if total_kw is None or (islanded and not settled):
            return states, 0
        other_kw = total_kw - sum(state.demand_kw for state in states.values() if state.closed)
        if islanded:
            # An overloaded inverter reports less than the load, and a lagging one briefly more.
            lasting = self._ages.held("other load", other_kw > 0.1) >= SETTLE_S
            return states, other_kw * lasting
        return states, other_kw

    def switched(self, name: str, on: bool) -> float:
        """Notes the group's state; returns the time since it last changed."""
        return self._ages.of(f"group/{name}", on)

    def _closed(self, group: SiteGroup, snapshot: Snapshot) -> bool:
        key, closed = f"group/{group.name}/closed", snapshot.groups[group.name].closed
        if closed is None:
            return self._ages.last(key) is not False
        self._ages.of(key, closed)
        return closed

    def _measure(
        self, snapshot: Snapshot, closed: Mapping[str, bool], total_kw: float | None, seconds: float
    ) -> dict[str, float]:
        """The demand of each group that is on. Those with no meter share what is left over."""
        live = [group for group in self._site.groups if closed[group.name]]
        readings = ((group.name, snapshot.groups[group.name].power_kw) for group in live)
        measured = {name: kw for name, kw in readings if kw is not None}
        if total_kw is None:
            return measured
        rest_kw = steady_kw = max(total_kw - sum(measured.values()), 0)
        if seconds < SETTLE_S:
            # A rise counts once it is seen twice; once may be two devices out of step.
            steady_kw = min(rest_kw, self._last_rest_kw)
        self._last_rest_kw = rest_kw
        unseen = [group for group in live if group.name not in measured]
        typical_kw = sum(group.typical_kw for group in unseen)
        return measured | {g.name: steady_kw * g.typical_kw / typical_kw for g in unseen}

    def _state(
        self,
        group: SiteGroup,
        snapshot: Snapshot,
        islanded: bool,
        closed: bool,
        commanded: bool | None,
        measured_kw: float | None,
    ) -> GroupState:
        reading = snapshot.groups[group.name]
        reachable = reading.closed is not None
        disobeys = reachable and commanded is not None and commanded != closed
        stuck = self._ages.held(f"group/{group.name}/disobeys", disobeys) >= STUCK_AFTER_S
        on = closed if commanded is None or stuck or not reachable else commanded
        supplied = reading.closed
        if reading.has_voltage is False or (islanded and self._blacked_out(snapshot)):
            supplied = False
        elif supplied is None and reading.power_kw:
            supplied = True
        return GroupState(
            on=on,
            closed=closed,
            supplied=supplied,
            age_s=self.switched(group.name, on),
            demand_kw=self._demand_kw[group.name],
            measured_kw=None if supplied is False else measured_kw,
            reachable=reachable,
            stuck=stuck,
        )

    def _blacked_out(self, snapshot: Snapshot) -> bool:
        if snapshot.grid_present or any(g and g.running for g in snapshot.generators.values()):
            return False
        return self._site.battery is None or snapshot.inverter_fault
