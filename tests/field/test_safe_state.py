"""What `safe-state` does after a crash, away from the grid and with devices dead."""

import pytest

from controller.safe_state import put_in_safe_state
from tests.field.sites import GENSET, HURRIED, SHORT_SIGHTED, SUNGROW_MODE, Field, world
from tests.support.station import station

DSE_KEY, CANCEL_START = 4104, 35733


@pytest.fixture
def bench(tmp_path):
    """A car at full current, and a battery that is being charged and has no watchdog."""
    site = station(
        tmp_path,
        chargers=HURRIED,
        battery={"reserve_kwh": 190},
        generators=[GENSET],
        outage=SHORT_SIGHTED,
        devices={
            "inverter": {"profile": "sungrow-sh-forced"},
            "dse": {"bus": "rs485", "unit": 20, "profile": "deep-sea-gencomm"},
        },
    )
    with Field(site, world=world(), energy_kwh=150) as bench:
        bench.plug("bay 1")
        bench.run_until(lambda _: bench.offers[0] == 32, within_s=40, tick_s=2)
        assert bench.emulator.registers("inverter", SUNGROW_MODE) == [2]
        yield bench


def clear_up(bench):
    """The devices that did not confirm their safe state. Relays must hold in any case."""
    relays, frames = bench.relays, len(bench.emulator.writes("relays"))
    site = bench.plant.site.model_copy(update={"buses": tuple(bench.emulator.buses)})
    missed = put_in_safe_state(site)
    assert (bench.relays, len(bench.emulator.writes("relays"))) == (relays, frames)
    bench.advance(1)
    return missed


def test_in_an_outage_chargers_stop_and_the_genset_returns_to_its_own_mode(bench):
    bench.cut_grid()
    bench.plant.energy_kwh = 21
    bench.world.demand_kw["workshop"] = 100
    bench.run_until(lambda _: bench.flows.generators_kw, within_s=400, tick_s=2)
    assert bench.relays[2] is False
    bench.crash()
    assert clear_up(bench) == []
    assert bench.offers == [0, 0, 0]
    assert bench.emulator.commands("charger 1")["failsafe_a"] == 0
    assert bench.emulator.registers("dse", DSE_KEY) == [CANCEL_START]
    assert bench.flows.generators_kw == {}


def test_a_dead_device_is_named_and_with_the_grid_unknown_chargers_stop(bench):
    bench.crash()
    bench.emulator.set_faults("charger 2", silent=True)
    assert clear_up(bench) == ["charger 2"]
    assert bench.offers == [6, 0, 6]
    assert bench.emulator.registers("inverter", SUNGROW_MODE) == [0]
    assert (bench.flows.battery_kw, bench.flows.grid_kw) == pytest.approx((24 + 4.14, 0))

    bench.emulator.set_faults("charger 2")
    for witness in ("inverter", "main meter"):
        bench.emulator.set_faults(witness, exception=4)
    assert clear_up(bench) == ["inverter"]
    assert bench.offers == [0, 0, 0]
    assert bench.flows.cars_kw == {"bay 1": 0}
