"""What `safe-state` does after a crash, away from the grid and with devices dead."""

import pytest

from controller.safe_state import put_in_safe_state
from hw.emulator import Emulator
from hw.emulator.device import EmulatedDevice
from hw.fleet import Fleet
from tests.field.sites import GENSET, HURRIED, SHORT_SIGHTED, SUNGROW_MODE, Field, world
from tests.support.station import station

DSE_KEY, CANCEL_START = 4104, 35733
EXPORT_LIMIT, EXPORT_SWITCH = 13073, 13086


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


def sungrow_site(tmp_path):
    return station(tmp_path, devices={"inverter": {"profile": "sungrow-sh-forced"}})


@pytest.mark.parametrize("acknowledges", [False, True])
def test_a_device_that_stays_forced_is_named(tmp_path, monkeypatch, acknowledges):
    site, write = sungrow_site(tmp_path), EmulatedDevice.write

    def deaf_to_its_mode(device, span, words):
        return acknowledges if span.start == SUNGROW_MODE else write(device, span, words)

    monkeypatch.setattr(EmulatedDevice, "write", deaf_to_its_mode)
    with Emulator(site.buses, site.devices, site.profiles) as emulator:
        emulator.set_registers("inverter", "holding", SUNGROW_MODE, [2, 0xAA, 5000])
        site = site.model_copy(update={"buses": tuple(emulator.buses)})
        assert put_in_safe_state(site) == ["inverter"]


def test_a_dark_meter_fails_nothing_and_the_limit_returns_to_what_was_found(tmp_path):
    site = sungrow_site(tmp_path)
    with Emulator(site.buses, site.devices, site.profiles) as emulator:
        site = site.model_copy(update={"buses": tuple(emulator.buses)})
        emulator.set_registers("inverter", "holding", EXPORT_LIMIT, [4000])
        emulator.set_registers("inverter", "holding", EXPORT_SWITCH, [0xAA])
        with Fleet(site.buses, site.devices, site.profiles, state_dir=site.state_dir) as fleet:
            fleet.command("inverter", {"export_limit_kw": 1})
            assert fleet.flush(20)
        assert emulator.registers("inverter", EXPORT_LIMIT) == [1000]
        emulator.set_absent(["main meter"], reported=True)
        assert put_in_safe_state(site) == []
        assert emulator.commands("inverter")["export_limit_kw"] == 4


@pytest.mark.parametrize("crash", [False, True], ids=["stop", "crash"])
def test_a_site_whose_export_is_kept_by_its_output_is_left_with_a_lasting_cap(tmp_path, crash):
    solar = {"solar": {"bus": "rs485", "unit": 21, "profile": "sunspec-inverter"}}
    site = station(tmp_path, grid={"max_export_kw": 20}, pv={"device": "solar"}, devices=solar)
    with Field(site, world=world(), energy_kwh=150) as bench:
        words = bench.emulator.registers("solar", 40002, 2)
        starts, at = {}, 40002
        while words[0] != 0xFFFF:
            starts[words[0]], at = at, at + 2 + words[1]
            words = bench.emulator.registers("solar", at, 2)
        bench.emulator.set_registers("solar", "holding", starts[123] + 23, [0])
        bench.plant.pv_rated_kw = 80
        bench.run_for(3)
        if crash:
            bench.crash()
            assert clear_up(bench) == []
        else:
            bench.service.let_go()
        percent, _, reverts_after_s, _, on = bench.emulator.registers("solar", starts[123] + 5, 5)
    assert (percent, reverts_after_s, on) == (25, 0, 1)


def test_with_the_grid_unknown_a_hybrid_is_left_uncapped_and_named(tmp_path):
    hybrid = {"inverter": {"profile": "sunspec-hybrid"}}
    site = station(tmp_path, grid={"max_export_kw": 0, "sensor": "main meter"}, devices=hybrid)
    with Field(site, world=world(), energy_kwh=150) as bench:
        bench.run_for(2)
        bench.crash()
        assert clear_up(bench) == []
        assert bench.emulator.commands("inverter")["pv_limit_pct"] == 0
        bench.lies = {"inverter": {"grid_present": None}}
        bench.advance(1)
        bench.emulator.set_faults("main meter", exception=4)
        assert clear_up(bench) == ["inverter"]
