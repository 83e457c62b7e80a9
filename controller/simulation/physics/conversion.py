"""From the terminals of PV and battery to the AC bus."""

import math

from controller.site.site import Site


class Conversion:
    """What hangs on the DC bus passes through the inverter, with its losses and its rating."""

    def __init__(self, site: Site) -> None:
        pv, inverter = site.pv, site.inverter
        self._pv_to_ac = pv.efficiency if pv and pv.bus == "ac" else 0.0
        self._pv_to_dc = pv.efficiency if pv and pv.bus == "dc" else 0.0
        self._battery_bus = site.battery.bus if site.battery else None
        self._rating_kw = inverter.max_kw if inverter else math.inf
        self._inverting = inverter.dc_to_ac if inverter else 1.0
        self._rectifying = inverter.ac_to_dc if inverter else 1.0

    def output_kw(self, pv_kw: float, battery_kw: float, rated: bool = False) -> float:
        """With `rated`, no more passes the inverter than its rating."""
        direct_kw, link_kw = pv_kw * self._pv_to_ac, pv_kw * self._pv_to_dc
        if self._battery_bus == "ac":
            direct_kw += battery_kw
        elif self._battery_bus == "dc":
            link_kw += battery_kw
        passed_kw = link_kw * self._inverting if link_kw >= 0 else link_kw / self._rectifying
        return direct_kw + (min(passed_kw, self._rating_kw) if rated else passed_kw)

    def battery_kw(self, pv_kw: float, output_kw: float) -> float:
        """What the battery must give for this output."""
        if self._battery_bus != "dc":
            return output_kw - self.output_kw(pv_kw, 0)
        passed_kw = output_kw - pv_kw * self._pv_to_ac
        link_kw = passed_kw / self._inverting if passed_kw >= 0 else passed_kw * self._rectifying
        return link_kw - pv_kw * self._pv_to_dc

    def battery_range_kw(self, pv_kw: float) -> tuple[float, float]:
        """As far as the inverter's rating limits it."""
        if self._battery_bus != "dc":
            return -math.inf, math.inf
        direct_kw = pv_kw * self._pv_to_ac
        return (
            self.battery_kw(pv_kw, direct_kw - self._rating_kw),
            max(self.battery_kw(pv_kw, direct_kw + self._rating_kw), 0),
        )

    def curtailed_kw(self, pv_kw: float, battery_kw: float, most_kw: float) -> float:
        """The most PV that keeps the output within `most_kw` and the inverter's rating."""

        def fits(kw: float) -> bool:
            limit_kw = min(most_kw, self.output_kw(kw, battery_kw, rated=True))
            return self.output_kw(kw, battery_kw) <= limit_kw + 1e-9

        low_kw, high_kw = (pv_kw if fits(pv_kw) else 0.0), pv_kw
        while high_kw - low_kw > 1e-6:
            middle_kw = (low_kw + high_kw) / 2
            low_kw, high_kw = (middle_kw, high_kw) if fits(middle_kw) else (low_kw, middle_kw)
        return low_kw
