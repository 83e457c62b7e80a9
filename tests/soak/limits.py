"""What may be wrong only for as long as it takes to answer, judged on the plant's true flows."""

from collections.abc import Callable
from dataclasses import dataclass

from tests.soak import allowances
from tests.soak.allowances import CYCLE_S, tolerance_kw
from tests.soak.figures import Figure

IN_ALL = "in all"


@dataclass
class Limit:
    name: str
    reaction_s: float
    needs: set[str]
    """With one of these devices faulty, the guard lacks the means to keep it."""
    is_broken: Callable
    spells: int = 0
    longest_s: float = 0
    helpless_s: float = 0
    _lasted_s: float = 0

    @property
    def undecided(self):
        """Whether a spell is running whose length is still worth knowing to the second."""
        return 0 < self._lasted_s <= 2 * self.reaction_s

    def note(self, flows, seconds, unavailable):
        """Returns whether it has just outlasted its allowance."""
        broken, before_s = self.is_broken(flows), self._lasted_s
        if not broken or self.needs & unavailable:
            self._lasted_s = 0
            self.helpless_s += seconds * broken
            return False
        # Fast time skips the cycles within a long step, so the first counts as one cycle.
        self._lasted_s += seconds if before_s else min(seconds, CYCLE_S)
        self.spells += not before_s
        self.longest_s = max(self.longest_s, self._lasted_s)
        return before_s <= self.reaction_s < self._lasted_s

    def figure(self):
        result = (
            f"{self.spells} times, for at most {self.longest_s:.0f} s "
            f"({self.reaction_s:.0f} s allowed); "
            f"{self.helpless_s / 60:.0f} min with no means to act"
        )
        return Figure(self.name, result, self.longest_s <= self.reaction_s)


def limits_of(plant, islanded, in_ledger):
    """While the service is `islanded()`, the inverter is left to charge as far as it likes.

    `in_ledger()` gives the groups that have an open interruption.
    """
    site, grid, battery = plant.site, plant.site.grid, plant.site.battery
    switches = {"inverter", "relays", *(charger.device for charger in site.chargers)}
    witnesses = {"inverter", "relays", *(group.meter for group in site.groups if group.meter)}
    soc_step_kwh = battery.capacity_kwh * plant.realism.soc_step_pct / 100

    def over_export(flows):
        limit_kw = grid.max_export_kw
        return -flows.grid_kw > limit_kw + tolerance_kw(limit_kw, flows.served_kw.values())

    def out_of_band(flows):
        if plant.energy_kwh < battery.min_kwh - soc_step_kwh and flows.battery_kw > 0.1:
            return flows.on_grid or bool(sheddable(site, flows))
        over = plant.energy_kwh > battery.max_kwh + soc_step_kwh
        return over and flows.on_grid and flows.battery_kw < -0.1 and not islanded()

    def misrecorded(flows):
        return in_ledger() != {g.name for g in site.groups if not flows.supplied(g.name)}

    return [
        Limit(
            "Import over its limit, in all or on a phase",
            allowances.IMPORT_S,
            {grid.meter, "relays"},
            lambda flows: bool(over_import(grid, flows)),
        ),
        Limit("Export over its limit", allowances.EXPORT_S, {"inverter"}, over_export),
        Limit("Battery out of its band", allowances.BAND_S, switches, out_of_band),
        Limit("Ledger at odds with true darkness", allowances.LEDGER_S, witnesses, misrecorded),
    ]


def over_import(grid, flows, tolerances=1):
    """The phases, from 0, and `IN_ALL`, that are over their limit by so many tolerances."""
    over, limit_kw = set(), grid.max_import_kw
    if flows.grid_kw > limit_kw + tolerances * tolerance_kw(limit_kw, flows.served_kw.values()):
        over.add(IN_ALL)
    limit_kva = grid.max_phase_amps * grid.volts / 1000
    for n, (kw, amps) in enumerate(zip(flows.grid_phases_kw, flows.grid_amps, strict=True)):
        slack_kw = tolerance_kw(limit_kva, (each[n] for each in flows.served_phases_kw.values()))
        if kw > 0 and amps * grid.volts / 1000 > limit_kva + tolerances * slack_kw:
            over.add(n)
    return over


def sheddable(site, flows):
    """The groups and chargers that take power and could be cut."""
    groups = {g.name for g in site.groups if not g.critical and flows.served_kw.get(g.name)}
    return groups | {name for name, kw in flows.cars_kw.items() if kw}
