"""The example station as the field tests want it, and instruments that lag or lie."""

from collections import deque
from dataclasses import replace
from datetime import timedelta

from controller.control.overrides import Overrides
from controller.simulation.world import World
from controller.store.store import Store
from tests.support.pace import SLOWNESS
from tests.support.station import DEMAND_KW, START, Bench, station

NOON = START + timedelta(hours=11)
BAYS = ("bay 1", "bay 2", "bay 3")
SHEDDABLE = ("shop", "offices", "workshop")
HURRIED = {bay: {"car": {"needed_kwh": 500, "stay_hours": 1}} for bay in BAYS}
"""Cars that take all that they can get."""
QUICK_TO_SWITCH = {name: {"min_on_min": 0, "min_off_min": 0} for name in SHEDDABLE}
FLAT_TARIFF = {"periods": None}
SHORT_SIGHTED = {"horizon_hours": 0.25}
"""Outage plans that take no time to solve."""
GENSET = {"name": "diesel", "device": "dse", "max_kw": 40, "cost_per_kwh": 2}

ABB_MILLIAMPS, SUNGROW_MODE = 0x4022, 13049


def answering(state_dir, **changes):
    """For tests in which no device is silent: a busy machine then causes no timeout."""
    buses = {"rs485": {"timeout_s": min(2 * SLOWNESS, 5)}} | changes.pop("buses", {})
    return station(state_dir, buses=buses, **changes)


def world(pv_kw=0, **demand_kw):
    return World(pv_kw=pv_kw, demand_kw=DEMAND_KW | demand_kw)


def changes(values):
    """The values, without repeats in a row."""
    return [value for n, value in enumerate(values) if n == 0 or value != values[n - 1]]


class Field(Bench):
    def __init__(self, site, **options):
        self.lies = {}
        """By device, points that it reports whatever the truth."""
        super().__init__(site, **options)

    def advance(self, seconds):
        super().advance(seconds)
        for device, points in self.lies.items():
            self.emulator.set_points(device, points)

    @property
    def offers(self):
        """In amps, by the chargers' registers."""
        words = (self.emulator.registers(f"charger {n}", ABB_MILLIAMPS, 2) for n in (1, 2, 3))
        return [(high << 16 | low) / 1000 for high, low in words]

    @property
    def relays(self):
        """Shop, offices and workshop."""
        return self.emulator.coils("relays")[:3]

    def meter_amps(self):
        """On each phase, worked out from the plant's flows."""
        flows, site = self.flows, self.plant.site
        amps = [(flows.grid_kw - sum(flows.cars_kw.values())) / 0.69] * 3
        for charger in site.chargers:
            if visit := flows.cars.get(charger.name):
                for n in range(visit.phases):
                    amps[(charger.first_phase - 1 + n) % 3] += flows.cars_amps[charger.name]
        return amps

    def watch(self, seconds, look, tick_s=1):
        """What `look()` gives in each cycle."""
        seen = []
        self.run_for(seconds, tick_s, each=lambda _: seen.append(look()))
        return seen

    def restart_with(self, **overrides):
        """As if operators had sent these before the restart."""
        self.stop_service()
        with Store(self.plant.site.state_dir) as store:
            memory = store.load().memory
            store.remember(memory.model_copy(update={"overrides": Overrides(**overrides)}))
            assert store.flush(30)
        self.start_service()

    def crash(self):
        """The service ends with no last word to its store."""
        assert self.service.store.flush(30)
        self.service.store.remember = lambda memory: None
        self.stop_service()


def skew(devices, delays):
    """Makes each device's readings as many cycles old as `delays` says, as on a slow bus.

    The reading that tells grid loss has priority on a real bus, and so stays fresh.
    """
    read, past = devices.states, deque(maxlen=1 + max(delays.values()))

    def states():
        past.appendleft(fresh := read())
        late = {}
        for name, state in fresh.items():
            old = past[min(delays.get(name, 0), len(past) - 1)][name].readings
            urgent = {p: r for p, r in state.readings.items() if p == "grid_present"}
            late[name] = replace(state, readings={**old, **urgent})
        return late

    devices.states = states
