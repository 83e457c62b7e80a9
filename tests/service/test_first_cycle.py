"""On the real clock and a 9600-baud line, the first cycle sees the whole site."""

import time
from datetime import UTC, datetime

from controller.service import FIRST_SWEEP_S, Service
from controller.simulation.emulated import EmulatedSite
from controller.simulation.plant import Plant
from controller.simulation.world import World
from tests.support.station import DEMAND_KW, station


def test_it_waits_for_every_device_that_answers_but_not_for_the_retries_of_the_dead(tmp_path):
    dead = {"main meter", "shop meter", "offices meter", "workshop meter", "charger 1"}
    site = station(tmp_path, buses={"rs485": {"timeout_s": 0.6}})
    plant = Plant(site, World(demand_kw=dict(DEMAND_KW)), datetime.now(UTC), 120)
    with EmulatedSite(plant, paced=True) as emulated:
        for name in dead:
            emulated.emulator.set_faults(name, silent=True)
        began = time.monotonic()
        with Service(emulated.site, observe=True) as service:
            ready_s, states = time.monotonic() - began, service.fleet.states()
    assert ready_s < FIRST_SWEEP_S
    assert {name for name, state in states.items() if state.lost} == dead
    assert all(state.readings for name, state in states.items() if name not in dead)
    assert {"battery_kw", "pv_kw", "soc_pct"} <= states["inverter"].readings.keys()
