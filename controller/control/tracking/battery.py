"""Follows the battery: whether its charge can be true, and whether it gives what it is asked."""

from controller.control.snapshot import Snapshot
from controller.control.tracking.ages import Ages
from controller.control.tracking.steady import Tick
from controller.site.assets import SiteBattery
from controller.site.power import inverter_range_kw
from controller.site.site import Site

SOC_SLACK = 0.05
"""As a share of the capacity: a state of charge comes in steps, and is an estimate itself."""
DOUBTED_S = 120
"""A jump that stands this long is true: the battery's management has corrected its estimate."""
FALLS_SHORT = 0.04
"""As a share of the battery's rating."""
ANSWERS_IN_S = 4
"""On top of the time that it takes to read that it has."""
DISTRUSTED_S = 900


class BatteryTracker:
    def __init__(
        self, site: Site, battery: SiteBattery, ages: Ages, saved_kwh: float | None
    ) -> None:
        self.believed_kwh = saved_kwh
        self._site = site
        self._battery = battery
        self._ages = ages
        self._unread_s = 0.0
        self._gave_kw: float | None = None
        self._ramped_to_kw = 0.0

    def add_downtime(self, seconds: float) -> None:
        self._unread_s += seconds

    def energy_kwh(self, snapshot: Snapshot, seconds: float) -> float | None:
        """The reading, unless no power could have brought it there; then the power's own count."""
        battery, read_kwh = self._battery, snapshot.energy_kwh
        self._unread_s += seconds
        if read_kwh is None:
            return None
        believed_kwh = read_kwh if self.believed_kwh is None else self.believed_kwh
        most_kw = max(
            battery.max_charge_kw, battery.max_discharge_kw / battery.discharge_efficiency
        )
        reach_kwh = most_kw * self._unread_s / 3600 + SOC_SLACK * battery.capacity_kwh
        jumped = abs(read_kwh - believed_kwh) > reach_kwh
        if self._ages.held("battery/doubted", jumped) < DOUBTED_S and jumped:
            read_kwh = believed_kwh - (snapshot.battery_kw or 0) * self._unread_s / 3600
        self.believed_kwh, self._unread_s = min(max(read_kwh, 0), battery.capacity_kwh), 0
        return self.believed_kwh

    def gives_kw(
        self, snapshot: Snapshot, asked_kw: float | None, overloaded: bool, tick: Tick
    ) -> float | None:
        """A battery that is cold, or whose inverter ignores us, cannot be counted on."""
        if (given_kw := snapshot.battery_kw) is None:
            return None
        slack_kw = FALLS_SHORT * self._battery.max_discharge_kw
        short = overloaded and given_kw < self._due_kw(snapshot, given_kw, asked_kw) - slack_kw
        ramping = given_kw > self._ramped_to_kw + slack_kw
        if ramping or not short:
            self._ramped_to_kw = given_kw
        short_s = self._ages.held("battery/short", short and not ramping)
        failing = short_s >= ANSWERS_IN_S + tick.settle_s
        if failing:
            self._gave_kw = max(given_kw, 0)
        if self._ages.held("battery/fine", not failing) >= DISTRUSTED_S:
            self._gave_kw = None
        return self._gave_kw

    def _due_kw(self, snapshot: Snapshot, given_kw: float, asked_kw: float | None) -> float:
        """Left to itself it covers the import as a whole, and knows nothing of one phase."""
        wanted_kw = given_kw + (snapshot.grid_kw or 0) if asked_kw is None else asked_kw
        _, most_kw = inverter_range_kw(self._site, snapshot.pv_kw or 0)
        return min(wanted_kw, most_kw, self._battery.max_discharge_kw)
