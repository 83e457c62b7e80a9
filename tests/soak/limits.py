"""The limits, judged on the plant's true flows and never on what the service believes."""

from collections.abc import Callable
from dataclasses import dataclass

from tests.soak.figures import Figure, tell

TOLERANCE = 1.01
SOC_STEP_KWH = 0.25
"""The inverter reports its charge in steps of 0.2 kWh."""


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

    def begin(self):
        """A second is charged for the wait until the next cycle, which fast time skips."""
        if not self._lasted_s:
            self.spells += 1
            self._lasted_s = 1
            self.longest_s = max(self.longest_s, 1)

    def note(self, broken, helpless, seconds, describe):
        if not broken or helpless:
            self._lasted_s = 0
            self.helpless_s += seconds * broken
            return
        self.begin()
        if self._lasted_s <= self.reaction_s < self._lasted_s + seconds:
            tell(f"{self.name} stays broken: {describe()}")
        self._lasted_s += seconds
        self.longest_s = max(self.longest_s, self._lasted_s)

    def figure(self):
        result = (
            f"exceeded {self.spells} times, for at most {self.longest_s:.0f} s "
            f"({self.reaction_s:.0f} s allowed); "
            f"{self.helpless_s / 60:.0f} min with no means to act"
        )
        return Figure(self.name, result, self.longest_s <= self.reaction_s)


def limits_of(plant, islanded):
    """While the service is `islanded()`, the inverter is left to charge as far as it likes."""
    site, grid, battery = plant.site, plant.site.grid, plant.site.battery
    chargers = {charger.device for charger in site.chargers}

    def sheddable(flows):
        served = (flows.served_kw.get(g.name, 0) for g in site.groups if not g.critical)
        return any(served) or any(flows.cars_kw.values())

    def over_import(flows):
        over = flows.grid_kw > TOLERANCE * grid.max_import_kw
        return over or (
            flows.grid_up and max(phase_amps(site, flows)) > TOLERANCE * grid.max_phase_amps
        )

    def over_export(flows):
        return -flows.grid_kw > TOLERANCE * grid.max_export_kw

    def over_rating(flows):
        return flows.overloaded and sheddable(flows)

    def out_of_band(flows):
        if plant.energy_kwh < battery.min_kwh - SOC_STEP_KWH and flows.battery_kw > 0.1:
            return flows.grid_up or sheddable(flows)
        over = plant.energy_kwh > battery.max_kwh + SOC_STEP_KWH
        return over and flows.grid_up and flows.battery_kw < -0.1 and not islanded()

    return [
        Limit("Import, in all and by phase", 20, {"main meter", "relays"}, over_import),
        Limit("Export", 5, {"inverter"}, over_export),
        Limit("Inverter's rating in an outage", 5, {"inverter", "relays", *chargers}, over_rating),
        Limit("Battery's band", 10, {"inverter", "relays", *chargers}, out_of_band),
    ]


def phase_amps(site, flows):
    even_kw = flows.grid_kw - sum(flows.cars_kw.values())
    amps = [even_kw * 1000 / site.grid.volts / 3] * 3
    for charger in site.chargers:
        if visit := flows.cars.get(charger.name):
            for n in range(visit.phases):
                amps[(charger.first_phase - 1 + n) % 3] += flows.cars_amps.get(charger.name, 0)
    return amps
