"""Follows the grid, the battery and PV."""

from collections.abc import Mapping

from controller.control.setpoints import Setpoints
from controller.control.situation import ChargerState
from controller.control.snapshot import Phases, Snapshot
from controller.control.tracking.ages import Ages
from controller.control.tracking.steady import Steady, Tick
from controller.site.site import Site

NEAR_LIMIT = 0.98
"""A power or charge above this share of its limit is being held there."""
OVER_LIMIT = 1.01
"""An import that is held at its limit reads a little above it as often as below."""
FALLS_SHORT = 0.04
"""As a share of the battery's rating."""
ANSWERS_IN_S = 6
DISTRUSTED_S = 900


class SupplyTracker:
    def __init__(self, site: Site, ages: Ages, islanded: bool) -> None:
        self._site = site
        self._ages = ages
        self.islanded = islanded
        self._uneven = (Steady(), Steady(), Steady())
        self._battery_gave_kw: float | None = None

    def follow_grid(self, present: bool | None) -> None:
        steady_s = self._ages.held("grid", bool(present))
        if present is False:
            self.islanded = True
        elif present and steady_s >= self._site.outage.grid_steady_s:
            self.islanded = False

    def overload_s(self, snapshot: Snapshot) -> float:
        return self._ages.held("overload", self._overloaded(snapshot))

    def uneven_amps(
        self, snapshot: Snapshot, chargers: Mapping[str, ChargerState], tick: Tick
    ) -> Phases:
        grid = self._site.grid
        if snapshot.grid_kw is not None and snapshot.phase_amps and snapshot.grid_present:
            even_kw = snapshot.grid_kw - sum(state.power_kw for state in chargers.values())
            for n, steady in enumerate(self._uneven[: grid.phases]):
                cars_amps = sum(state.drawn_amps[n] for state in chargers.values())
                steady.update(snapshot.phase_amps[n] - cars_amps - even_kw / grid.kw_per_amp, tick)
        l1, l2, l3 = (steady.value for steady in self._uneven)
        return l1, l2, l3

    def battery_gives_kw(self, snapshot: Snapshot, asked_kw: float | None) -> float | None:
        """A battery that is cold, or whose inverter ignores us, cannot be counted on."""
        battery, given_kw = self._site.battery, snapshot.battery_kw
        if battery is None or given_kw is None:
            return None
        due_kw = battery.max_discharge_kw if asked_kw is None else asked_kw
        short = given_kw < due_kw - FALLS_SHORT * battery.max_discharge_kw
        failing = self._ages.held("battery/short", short and self._overloaded(snapshot))
        if failing >= ANSWERS_IN_S:
            self._battery_gave_kw = max(given_kw, 0)
        if self._ages.held("battery/fine", failing < ANSWERS_IN_S) >= DISTRUSTED_S:
            self._battery_gave_kw = None
        return self._battery_gave_kw

    def pv_curtailed(self, snapshot: Snapshot, previous: Setpoints) -> bool:
        if (pv := self._site.pv) is None:
            return False
        limit_kw, pv_kw = previous.pv_limit_kw, snapshot.pv_kw or 0
        if limit_kw is not None and pv_kw >= limit_kw - (1 - NEAR_LIMIT) * pv.peak_kw:
            return True
        if self.islanded:
            return self._battery_is_sated(snapshot)
        export_limit_kw = previous.export_limit_kw
        if export_limit_kw is None or -(snapshot.grid_kw or 0) < export_limit_kw - 0.5:
            return False
        return pv_kw > 0 and (self._battery_is_sated(snapshot) or previous.battery_kw is not None)

    def _battery_is_sated(self, snapshot: Snapshot) -> bool:
        if (battery := self._site.battery) is None:
            return True
        battery_kw = snapshot.battery_kw or 0
        if (snapshot.energy_kwh or 0) >= NEAR_LIMIT * battery.max_kwh:
            return battery_kw <= 0.1
        return -battery_kw >= NEAR_LIMIT * battery.max_charge_kw

    def _overloaded(self, snapshot: Snapshot) -> bool:
        grid = self._site.grid
        amps = max(snapshot.phase_amps or (0,))
        if grid.max_phase_amps and amps > OVER_LIMIT * grid.max_phase_amps:
            return True
        return (snapshot.grid_kw or 0) > OVER_LIMIT * grid.max_import_kw
