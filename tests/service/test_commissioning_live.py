"""`check --live`, through real frames, on sites that are wired well and badly."""

import contextlib

import pytest

from controller.commissioning import live_findings
from controller.safe_state import put_in_safe_state
from controller.simulation.emulated import EmulatedSite
from controller.simulation.plant import Plant
from controller.simulation.world import World
from tests.support.cli import gridwarden
from tests.support.live import write_site
from tests.support.station import DEMAND_KW, START, station


@contextlib.contextmanager
def wired(pv_kw=0, **changes):
    """The station with an empty battery: at night it imports all of its 24 kW."""
    world = World(pv_kw=pv_kw, demand_kw=dict(DEMAND_KW))
    with EmulatedSite(Plant(station(**changes), world, START, 0)) as emulated:
        emulated.advance(1)
        yield emulated


def troubles(site):
    return {f.subject: f"{f.verdict} {f.detail}" for f in live_findings(site) if f.verdict != "ok"}


def with_inverted(site, name):
    devices = tuple(d.model_copy(update={"invert": d.name == name}) for d in site.devices)
    return site.model_copy(update={"devices": devices})


def test_a_sound_site_passes_and_nothing_is_written(broker):
    with wired(mqtt=broker[0]) as emulated:
        findings = list(live_findings(emulated.site))
        assert emulated.emulator.writes() == []
    assert [f.subject for f in findings] == [*(d.name for d in emulated.site.devices), "broker"]
    assert {f.verdict for f in findings} == {"ok"}
    assert findings[0].detail == "power_kw 24"


@pytest.mark.parametrize("meter", ["main meter", "shop meter"])
def test_a_reversed_meter_is_named_and_no_other(meter):
    with wired() as emulated:
        found = troubles(with_inverted(emulated.site, meter))
    assert list(found) == [meter]
    assert found[meter].startswith("FAIL it seems to be reversed")
    assert "invert = false" in found[meter]


def test_a_reversed_pv_meter_is_named():
    meter = {"bus": "rs485", "unit": 20, "profile": "eastron-sdm630"}
    with wired(pv_kw=10, pv={"device": "roof"}, devices={"roof": meter}) as emulated:
        assert troubles(emulated.site) == {}
        found = troubles(with_inverted(emulated.site, "roof"))
    assert list(found) == ["roof"]
    assert "PV reads as consuming 10.0 kW" in found["roof"]


def test_a_reversed_grid_meter_does_not_pass_while_the_site_exports():
    with wired(pv_kw=100, battery=None) as emulated:
        assert "main meter" in troubles(with_inverted(emulated.site, "main meter"))


def test_a_dead_device_fails_alone():
    with wired() as emulated:
        emulated.emulator.set_faults("charger 2", silent=True)
        found = troubles(emulated.site)
    assert list(found) == ["charger 2"]
    assert found["charger 2"].startswith("FAIL no answer")


def test_a_missing_port_is_one_finding(tmp_path):
    result = gridwarden("check", "--live", write_site(tmp_path))
    (failure,) = (line for line in result.stdout.splitlines() if line.startswith("FAIL"))
    assert f"bus: all 4 devices: cannot open {tmp_path}/rs485" in failure
    assert result.exit_code == 1


def test_a_slow_device_is_told_of_the_buss_timeout():
    with wired() as emulated:
        emulated.emulator.set_absent(["charger 2"], reported=True)
        assert "raise timeout_s of bus 'rs485'" in troubles(emulated.site)["charger 2"]


@pytest.mark.parametrize(
    ("profile", "model", "command"),
    [("sunspec-hybrid", 123, "pv_limit"), ("sunspec-hybrid", 124, "battery_kw")],
)
def test_an_inverter_without_a_model_that_the_site_needs_fails(profile, model, command):
    with wired(devices={"inverter": {"profile": profile}}) as emulated:
        emulator, address = emulated.emulator, 40002
        assert "inverter" not in troubles(emulated.site)
        while (header := emulator.registers("inverter", address, 2))[0] != model:
            address += header[1] + 2
        emulator.set_registers("inverter", "holding", address, [64001])
        found = troubles(emulated.site)["inverter"]
        assert emulator.writes() == []
    assert found.startswith(f"FAIL the site needs its command {command}")
    assert f"lacks SunSpec model {model}" in found


def test_an_inverter_that_refuses_its_setpoints_register_fails():
    with wired(devices={"inverter": {"profile": "victron-gx"}}) as emulated:
        emulated.emulator.set_registers("inverter", "holding", 2716, [None, None])
        assert "refuses holding register 2716" in troubles(emulated.site)["inverter"]


@pytest.mark.parametrize(
    ("profile", "registers", "verdict", "shown"),
    [
        ("sungrow-sh", {13073: 4000, 13086: 0xAA}, "WARN", "4 kW"),
        ("sungrow-sh", {13073: 4000, 13086: 0x55}, "ok", "none"),
        ("victron-gx", {2706: 700}, "ok", "70 kW"),
        ("victron-gx", {2706: 0}, "ok", "none or 0 kW"),
    ],
)
def test_both_export_limits_are_shown(profile, registers, verdict, shown):
    with wired(devices={"inverter": {"profile": profile}}) as emulated:
        for address, word in registers.items():
            emulated.emulator.set_registers("inverter", "holding", address, [word])
        (finding,) = (f for f in live_findings(emulated.site) if f.subject == "inverter")
    assert finding.verdict == verdict
    assert f"export limit: {shown} on the inverter, 60 kW in the site file" in finding.detail


def test_the_commissioned_export_limit_is_shown_behind_the_services_own(tmp_path):
    with wired(state_dir=tmp_path) as emulated:
        emulated.emulator.set_registers("inverter", "holding", 13073, [65000])
        emulated.emulator.set_registers("inverter", "holding", 13086, [0xAA])
        assert put_in_safe_state(emulated.site) == []
        (finding,) = (f for f in live_findings(emulated.site) if f.subject == "inverter")
    assert "60 kW on the inverter (65 kW before gridwarden set it), 60 kW in" in finding.detail


def test_a_band_outside_the_inverter_s_own_window_is_named():
    with wired() as emulated:
        emulated.emulator.set_registers("inverter", "holding", 13057, [900, 150])
        found = troubles(emulated.site)["inverter"]
    assert "at 15 %. Raise min_kwh to 30;" in found
    assert "at 90 %. Lower max_kwh to 180" in found


def test_an_abb_without_a_fail_safe_current_is_sent_for_newer_firmware():
    with wired(devices={"charger 1": {"profile": "abb-terra-ac"}}) as emulated:
        emulated.emulator.set_registers("charger 1", "holding", 0x4024, [None])
        found = troubles(emulated.site)["charger 1"]
    assert "needs its command failsafe_a" in found
    assert "firmware 1.8" in found
