# ruff: noqa: C408
"""Readings, commands and watchdogs on a healthy bus."""

import subprocess
import sys
import threading

import pytest

from hw.fleet import Fleet
from hw.links.rtu import RtuLink
from hw.profiles import load_profiles
from userinput import InputError

SITE = {
    "meter": "eastron-sdm630",
    "car": "abb-terra-ac",
    "hybrid": "sungrow-sh",
    "relays": "waveshare-relay",
}
PHYSICS = dict(
    power_kw=12.5, l1_kw=12.5, l2_a=7, import_kwh=100, plugged=1, charging=1, pv_kw=20,
    battery_kw=-4, soc_pct=55, grid_kw=-7, grid_present=0, running=1, input_2=1, fault=0,
)  # fmt: skip
COMMANDS = dict(
    relay_3=1, current_a=8, failsafe_a=6, battery_kw=-5, grid_kw=3, export_limit_kw=10,
    pv_limit_pct=40, run=1,
)  # fmt: skip


def only(values, names):
    return {name: value for name, value in values.items() if name in names}


@pytest.fixture
def reads(monkeypatch):
    """The (unit, table, address) of each read request."""
    seen, read = [], RtuLink.read

    def spy(link, unit, span, timeout_s):
        seen.append((unit, span.table, span.start))
        return read(link, unit, span, timeout_s)

    monkeypatch.setattr(RtuLink, "read", spy)
    return seen


@pytest.mark.parametrize("port", ["pty", "rtu://gateway:8899", "tcp://inverter"])
def test_every_profile_on_every_kind_of_bus(rig, port):
    profiles = load_profiles()
    site = rig({name: name for name in profiles}, port)
    for name, profile in profiles.items():
        site.emulator.set_points(name, PHYSICS)
        site.fleet.command(name, only(COMMANDS, profile.writable))
    site.step()
    for name, profile in profiles.items():
        assert only(site.values(name), PHYSICS) == pytest.approx(only(PHYSICS, profile.readable))
        assert only(site.emulator.commands(name), COMMANDS) == only(COMMANDS, profile.writable)
        assert not site.state(name).unconfirmed


def test_readings_carry_their_age(rig):
    site = rig(SITE)
    site.step()
    state = site.state("meter")
    assert state.value("l1_v", site.now + 5, max_age_s=5) == 230
    assert state.value("l1_v", site.now + 5.1, max_age_s=5) is None


def test_a_value_that_becomes_unknown_goes_missing(rig):
    site = rig(SITE)
    site.step()
    site.emulator.set_points("meter", {"power_kw": None})
    site.emulator.set_points("hybrid", {"soc_pct": 140})
    site.step()
    assert "power_kw" not in site.values("meter")
    assert "soc_pct" not in site.values("hybrid")


def test_invert_mends_a_reversed_meter(rig):
    site = rig(SITE, invert=True)
    site.emulator.set_points("meter", dict(power_kw=-2, l2_kw=1, l1_a=3, export_kwh=9))
    site.emulator.set_points("hybrid", dict(grid_kw=-2, battery_kw=1))
    site.step()
    expected = dict(power_kw=2, l2_kw=-1, l1_a=3, import_kwh=9, export_kwh=0)
    assert only(site.values("meter"), expected) == expected
    assert only(site.values("hybrid"), ["grid_kw", "battery_kw"]) == dict(grid_kw=2, battery_kw=1)


def test_nothing_is_written_unasked_or_when_read_only(rig):
    unasked = rig({"car": "heidelberg-energy-control", **only(SITE, ["hybrid", "relays"])})
    unasked.step()
    observing = rig(SITE, read_only=True)
    observing.command("relays", relay_1=1)
    assert unasked.frames() == observing.frames() == []
    assert observing.state("relays").online


def test_a_steady_day_repeats_only_the_keep_alive(rig):
    site = rig(SITE)

    def cycle(seconds):
        for name, profile in SITE.items():
            site.fleet.command(name, only(COMMANDS, site.profiles[profile].writable))
        site.emulator.set_registers("hybrid", "holding", 13079, [0])  # no lapse in an hour's step
        site.step(seconds)

    cycle(0)
    settled = len(site.frames())
    for _ in range(24):
        cycle(3600)
    assert site.frames()[settled:] == [(6, 13079, 20)] * 24


def test_a_restarted_controller_writes_nothing_that_is_already_right(rig):
    site = rig({"relays": "waveshare-relay", "hybrid": "sungrow-sh-forced"})
    commands = {"relays": {"relay_1": 1, "relay_2": 0}, "hybrid": {"battery_kw": 2}}
    for name, values in commands.items():
        site.command(name, **values)
    site.fleet.stop()
    before = site.frames()
    with Fleet(site.emulator.buses, site.devices, site.profiles, poll_s=None) as again:
        for name, values in commands.items():
            again.command(name, values)
        assert again.flush(20)
        assert all(state.online for state in again.states().values())
    assert site.frames() == before


def test_relays_are_written_before_other_pending_writes(rig):
    site = rig(SITE)
    site.command("car", current_a=16)
    site.command("relays", relay_1=1)
    held, release = threading.Event(), threading.Event()
    site.fleet.on_urgent_change = lambda: (held.set(), release.wait(20))
    site.fleet.prioritise("hybrid", "grid_present")
    site.emulator.set_points("hybrid", {"grid_present": 0})
    site.fleet.sync(0)
    assert held.wait(20)
    site.fleet.command("car", {"current_a": 0})
    site.fleet.command("relays", {"relay_1": 0})
    release.set()
    assert site.fleet.flush(20)
    assert [frame.device for frame in site.emulator.writes()[-2:]] == ["relays", "car"]


def test_grid_loss_is_seen_between_polls_and_wakes_the_caller(rig):
    woken = threading.Event()
    site = rig(SITE, poll_s=3600, on_urgent_change=woken.set)
    site.fleet.prioritise("meter", "l1_v")
    site.step()
    woken.clear()
    site.emulator.set_points("meter", {"l1_v": 224})
    site.until(lambda: site.values("meter")["l1_v"] == 224)
    assert not woken.is_set()
    site.emulator.set_points("meter", {"l1_v": 0})
    assert woken.wait(20)
    assert site.values("meter")["l1_v"] == 0


def test_blocks_are_few_and_use_only_makes_them_fewer(rig, reads):
    site = rig(only(SITE, ["meter", "car"]))
    site.step()
    assert sorted(reads) == [(1, "input", 0), (1, "input", 0x34), (2, "holding", 0x4008)]
    reads.clear()
    site.fleet.use_only("meter", ["power_kw"])
    site.step()
    assert sorted(reads) == [(1, "input", 0x34), (2, "holding", 0x4008)]


@pytest.mark.parametrize(
    ("profile", "command", "timeout_s", "fallback"),
    [
        ("abb-terra-ac", "current_a", 60, 6),
        ("heidelberg-energy-control", "current_a", 15, 6),
        ("sungrow-sh", "battery_kw", 20, None),
        ("sunspec-hybrid", "battery_kw", 120, None),
        ("sunspec-inverter", "pv_limit_pct", 120, None),
        ("victron-vebus", "grid_kw", 60, None),
    ],
)
def test_a_watchdog_is_fed_while_we_live_and_bites_after(
    rig, profile, command, timeout_s, fallback
):
    site = rig({"it": profile})
    site.command("it", **only(COMMANDS, site.profiles[profile].writable))
    for _ in range(8):
        site.now += timeout_s / 2
        assert site.emulator.commands("it")[command] == COMMANDS[command]
        site.step(0)
    site.fleet.stop()
    site.now += timeout_s + 1
    assert site.emulator.commands("it")[command] == fallback


@pytest.mark.parametrize("values", [{"relay_9": 1}, {"relay_1": float("nan")}])
def test_a_senseless_command_is_refused(rig, values):
    with pytest.raises(ValueError, match="relay_"):
        rig(SITE).fleet.command("relays", values)


def test_a_second_master_is_refused_the_port_until_the_first_stops(rig):
    site = rig(SITE)
    with pytest.raises(InputError, match="in use by another program"):
        Fleet(site.emulator.buses, site.devices, site.profiles).start()
    site.fleet.stop()
    with Fleet(site.emulator.buses, site.devices, site.profiles) as second:
        site.until(lambda: second.states()["meter"].online)


def test_a_serial_site_never_imports_pymodbus():
    script = """if True:
        import sys, hw.readings
        assert "serial" not in sys.modules
        from hw import fleet, links, settings
        links.link_to(settings.BusSettings(name="bus", port="absent"))
        assert "pymodbus" not in sys.modules
    """
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
