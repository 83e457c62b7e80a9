"""Power with its currents, so that the limits of the whole and of each phase are kept at once."""

import math
from dataclasses import dataclass, replace

from controller.control.situation import Car, GroupState
from controller.control.snapshot import Phases
from controller.site.assets import SiteCharger
from controller.site.site import Site

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Load:
    """Power, with its current on each of the site's phases. Headroom is a load too."""

    kw: float = 0
    amps: Phases = (0, 0, 0)

    def __add__(self, other: "Load") -> "Load":
        (a1, a2, a3), (b1, b2, b3) = self.amps, other.amps
        return Load(self.kw + other.kw, (a1 + b1, a2 + b2, a3 + b3))

    def __sub__(self, other: "Load") -> "Load":
        return self + other * -1

    def __mul__(self, factor: float) -> "Load":
        a1, a2, a3 = self.amps
        return Load(self.kw * factor, (a1 * factor, a2 * factor, a3 * factor))

    def holds(self, unit: "Load") -> float:
        """How many times the unit fits in this headroom."""
        pairs = zip((self.kw, *self.amps), (unit.kw, *unit.amps), strict=True)
        times = (room / need + TOLERANCE for room, need in pairs if need > TOLERANCE)
        return min(times, default=math.inf)


UNLIMITED = Load(math.inf, (math.inf,) * 3)


def balanced(site: Site, kw: float) -> Load:
    amps = kw / site.grid.kw_per_amp
    l1, l2, l3 = (amps * (phase < site.grid.phases) for phase in range(3))
    return Load(kw, (l1, l2, l3))


def on_phases(site: Site, phases_kw: Phases) -> Load:
    l1, l2, l3 = (kw * 1000 / site.grid.volts for kw in phases_kw)
    return Load(sum(phases_kw), (l1, l2, l3))


def group_load(site: Site, group: GroupState) -> Load:
    if group.shares is None:
        return balanced(site, group.demand_kw)
    return on_phases(site, group.shares) * group.demand_kw


def lasting_load(site: Site, group: GroupState) -> Load:
    return group_load(site, group) - on_phases(site, group.surge_kw)


def lull(site: Site, group: GroupState) -> Load:
    """What it takes less than usual for the moment, which is no room for new load."""
    return group_load(
        site, replace(group, demand_kw=max((group.usual_kw or 0) - group.demand_kw, 0))
    )


def one_amp(charger: SiteCharger, car: Car) -> Load:
    phases = charger.site_phases(car.phases)
    l1, l2, l3 = (float(phase in phases) for phase in range(3))
    return Load(charger.volts * len(phases) / 1000, (l1, l2, l3))
