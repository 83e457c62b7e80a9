"""Sites on the realistic simulator: the example station, and a home with a small hybrid."""

from dataclasses import replace
from datetime import timedelta

from controller.control.cycle import Cycle
from controller.control.report import Memory, Saved
from controller.simulation.realism import REALISTIC
from controller.simulation.world import World
from tests.support.station import DEMAND_KW, START, Desk, station

NOON = START + timedelta(hours=11)
QUICK_PLANS = {"planner": {"horizon_hours": 2}, "outage": {"horizon_hours": 0.25}}
DIESEL = {"name": "diesel", "device": "dse", "max_kw": 40, "min_kw": 10, "cost_per_kwh": 2}
DSE = {"dse": {"bus": "rs485", "unit": 20, "profile": "deep-sea-gencomm"}}
PV_INVERTER = {"solar": {"bus": "rs485", "unit": 21, "profile": "sunspec-inverter"}}
IN_A_HURRY = {"car": {"needed_kwh": 500, "stay_hours": 1}}
NEEDS_NOTHING = {"car": {"needed_kwh": 0}}


def merged(base, changes):
    both = base.keys() & changes.keys()
    tables = (k for k in both if isinstance(base[k], dict) and isinstance(changes[k], dict))
    return base | changes | {key: merged(base[key], changes[key]) for key in tables}


def yard(**changes):
    """The example station, with plans that take no time."""
    return station(**merged(QUICK_PLANS, changes))


def home(**changes):
    """10 kW of hybrid, 5 kW and 10 kWh of battery and a 25 A fuse, with the station's names."""
    small = {
        "grid": {"max_import_kw": 17, "max_export_kw": 10, "max_phase_amps": 25},
        "tariff": {"periods": None},
        "inverter": {"max_kw": 10},
        "pv": {"peak_kw": 9, "bus": "dc"},
        "battery": {"bus": "dc", "capacity_kwh": 10, "min_kwh": 1, "max_kwh": 10, "reserve_kwh": 0}
        | {"max_charge_kw": 5, "max_discharge_kw": 5},
        "groups": {"clinic": {"typical_kw": 0.7}, "workshop": None}
        | {"shop": {"typical_kw": 0.5}, "offices": {"typical_kw": 0.5}},
        "chargers": {"bay 1": {"max_amps": 16}, "bay 2": None, "bay 3": None},
        "devices": {"workshop meter": None, "charger 2": None, "charger 3": None},
    }
    return yard(**merged(small, changes))


class Untidy(Desk):
    def __init__(self, site, *, kw=None, phases=None, pv_kw=0, quirks=None, **options):
        usual_kw = {
            group.name: min(group.typical_kw, DEMAND_KW[group.name]) for group in site.groups
        }
        world = World(pv_kw, usual_kw | (kw or {}), phases=phases or {})
        super().__init__(site, world=world, realism=replace(REALISTIC, **quirks or {}), **options)
        self.lies = {}
        """By device, points that it reports whatever the truth."""
        self.setpoints = []
        self._planned = None
        states = self.devices.states
        self.devices.states = lambda: {n: self._told(n, state) for n, state in states().items()}

    def _told(self, device, state):
        lies = self.lies.get(device, {})
        told = {p: replace(r, value=lies.get(p, r.value)) for p, r in state.readings.items()}
        return replace(state, readings=told)

    def publish(self, report):
        super().publish(report)
        self.setpoints.append(report.setpoints)
        self._planned = report.planned or self._planned

    @property
    def shed(self):
        return self.happened("group_shed")

    @property
    def alarms(self):
        return self.happened("alarm_raised")

    @property
    def all_lit(self):
        return all(self.flows.supplied(group.name) for group in self.plant.site.groups)

    def watch(self, seconds, look):
        seen = []
        self.run_for(seconds, each=lambda _: seen.append(look(self.flows)))
        return seen

    def blink(self, seconds=2):
        self.cut_grid()
        self.run_for(seconds)
        self.restore_grid()

    def restart(self, down_s=5, meanwhile=lambda: None):
        """As after a kill: the new cycle has only what was stored."""
        memory = Memory.model_validate_json(self.cycle.memory().model_dump_json())
        meanwhile()
        for seconds in (max(down_s - 40, 0), *[1] * min(down_s, 40)):
            if seconds:
                self.devices.advance(seconds)
                self.clock.advance(seconds)
        saved = Saved(memory, self._planned)
        self.cycle = Cycle(self.plant.site, self.clock, self.devices, self.planner, saved)
