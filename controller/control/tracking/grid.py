"""Follows the grid: whether it is there, and what the connection carries."""

from collections.abc import Mapping

from controller.control.situation import LONG_AGO_S, ChargerState, GroupState
from controller.control.snapshot import Phases, Snapshot
from controller.control.tracking.ages import Ages
from controller.control.tracking.steady import Steady, Tick
from controller.site.site import Site

OVER_LIMIT = 1.01
"""An import that is held at its limit reads a little above it as often as below."""
EXPORT_SLACK_KW = 0.2
"""An inverter that keeps a limit of zero hunts round it."""
RIDE_THROUGH_S = 30
"""Reclosers have made their tries by then, and so little energy is not worth anyone's dark."""
SHORT_BREAK_S = 180
"""A break below this is no interruption by the regulation, and so should not cause one."""


class GridTracker:
    def __init__(self, site: Site, ages: Ages, islanded: bool, absent_s: float) -> None:
        self._site = site
        self._ages = ages
        self.islanded = islanded
        self.absent_s = absent_s
        """In this outage, or the last."""
        self.age_s = LONG_AGO_S
        """Since it was last absent."""
        self._meter_was_dead = self._at_meter = False
        self._uneven = (Steady(), Steady(), Steady())

    def follow(self, snapshot: Snapshot, seconds: float) -> None:
        present = snapshot.grid_present
        steady_s = self._ages.held("grid", bool(present))
        if self.islanded and not self.age_s and not self._at_meter:
            self.absent_s += seconds
        if present is False and not self.islanded:
            self.islanded, self.absent_s, self._meter_was_dead = True, 0, False
        elif present and steady_s >= self._site.outage.grid_steady_s:
            self.islanded = False
        self.age_s = 0 if self.islanded and not present else self.age_s + seconds
        # A meter that never lost its voltage is on the backed-up side, and no witness.
        self._meter_was_dead |= not snapshot.meter_has_voltage
        self._at_meter = self._meter_was_dead and snapshot.meter_has_voltage

    def rides_through(self, snapshot: Snapshot) -> bool:
        hopeful = snapshot.grid_present or self._at_meter or self.absent_s < RIDE_THROUGH_S
        return self.islanded and bool(hopeful)

    def is_overloaded(self, snapshot: Snapshot) -> bool:
        grid = self._site.grid
        amps = max(snapshot.phase_amps or (0,))
        if grid.max_phase_amps and amps > OVER_LIMIT * grid.max_phase_amps:
            return True
        return (snapshot.grid_kw or 0) > OVER_LIMIT * grid.max_import_kw

    def exports_too_much(self, snapshot: Snapshot) -> bool:
        most_kw = OVER_LIMIT * self._site.grid.export_limit_kw + EXPORT_SLACK_KW
        return -(snapshot.grid_kw or 0) > most_kw

    def uneven_amps(
        self,
        snapshot: Snapshot,
        groups: Mapping[str, GroupState],
        chargers: Mapping[str, ChargerState],
        tick: Tick,
    ) -> Phases:
        grid = self._site.grid
        if self.islanded and not snapshot.grid_present:
            for steady in self._uneven:
                steady.set(0)
        elif snapshot.grid_kw is not None and snapshot.phase_amps and snapshot.grid_present:
            known = [(g.demand_kw, g.shares) for g in groups.values() if g.closed and g.shares]
            even_kw = snapshot.grid_kw - sum(state.power_kw for state in chargers.values())
            even_kw -= sum(kw for kw, _ in known)
            for n, steady in enumerate(self._uneven[: grid.phases]):
                amps = sum(state.drawn_amps[n] for state in chargers.values())
                amps += sum(kw * shares[n] for kw, shares in known) * 1000 / grid.volts
                steady.update(snapshot.phase_amps[n] - amps - even_kw / grid.kw_per_amp, tick)
        l1, l2, l3 = (steady.value for steady in self._uneven)
        return l1, l2, l3
