"""How much more load the supply can take, in total and on each phase."""

import math
from dataclasses import dataclass

from controller.control.reserve import discharge_kw
from controller.control.situation import Situation
from controller.control.snapshot import Phases
from controller.site.power import most_supply_kw, supply_kw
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
        return min((room / need + TOLERANCE for room, need in pairs if need > 0), default=math.inf)


def balanced(site: Site, kw: float) -> Load:
    amps = kw * 1000 / site.grid.volts / site.grid.phases
    l1, l2, l3 = (amps * (phase < site.grid.phases) for phase in range(3))
    return Load(kw, (l1, l2, l3))


def headroom(site: Site, now: Situation, floor_kwh: float, generating: set[str]) -> Load:
    """What can be added to the present load, using the battery down to the floor."""
    snapshot = now.snapshot
    pv_kw = snapshot.pv_kw or 0
    most_kw = most_supply_kw(site, pv_kw, discharge_kw(site, now, floor_kwh))
    if now.islanded:
        most_kw += sum(g.max_kw for g in site.generators if g.name in generating)
        return Load(most_kw - now.load_kw, (math.inf,) * 3)
    unused_kw = most_kw - supply_kw(site, pv_kw, snapshot.battery_kw or 0)
    return import_headroom(site, now) + balanced(site, unused_kw)


def import_headroom(site: Site, now: Situation) -> Load:
    """What the grid connection can still take. Without the meter, the load is an estimate."""
    grid, snapshot = site.grid, now.snapshot
    limit = Load(grid.max_import_kw, (grid.max_phase_amps or math.inf,) * 3)
    if snapshot.grid_kw is not None and snapshot.phase_amps is not None:
        return limit - Load(snapshot.grid_kw, snapshot.phase_amps)
    own_kw = supply_kw(site, snapshot.pv_kw or 0, snapshot.battery_kw or 0) + now.generated_kw
    return limit - balanced(site, now.load_kw - own_kw)
