"""What goes wrong on real buses."""

import threading
import time

import pytest

from hw.fleet import Fleet
from hw.links import NoAnswer, Postponed, link_to
from hw.registers import Span

PAIR = {"meter": "eastron-sdm630", "relays": "waveshare-relay"}
PORTS = ["pty", "rtu://gateway:8899", "tcp://inverter"]
QUICK_S = 0.05


@pytest.mark.parametrize("port", ["pty", "tcp://inverter"])
@pytest.mark.parametrize(
    "fault", [{"silent": True}, {"bad_crc": True}, {"exception": 4}, {"exception": 2}], ids=str
)
def test_a_failing_device_grows_old_alone_and_recovers(rig, port, fault):
    site = rig(PAIR, port, QUICK_S)
    site.step_until(lambda: "power_kw" in site.values("meter"))
    site.emulator.set_faults("meter", **fault)
    failed_at = site.now
    site.emulator.set_points("meter", {"power_kw": 5})
    site.step_until(lambda: not site.state("meter").online and site.state("relays").online)
    assert site.state("meter").error
    assert all(reading.at <= failed_at for reading in site.state("meter").readings.values())
    site.emulator.set_faults("meter")
    site.step_until(lambda: site.values("meter").get("power_kw") == 5, seconds=5)
    assert site.state("meter").online


def test_a_dead_device_is_retried_ever_more_rarely(rig, monkeypatch):
    tries = []
    site = rig({"relays": "waveshare-relay"})

    def dead(*_):
        tries.append(site.now - 1001)
        raise NoAnswer

    monkeypatch.setattr("hw.links.rtu.RtuLink.read", dead)
    for _ in range(50):
        site.step()
    assert tries == [0, 0, 0, 1, 3, 7, 15, 30, 45]


@pytest.mark.parametrize("late_s", [0.06, 0.13, 0.26])
def test_a_late_reply_is_never_credited_to_another_register_or_device(rig, late_s):
    """Both inverters' PV and battery power are requests with replies of the same shape."""
    truth = {"slow": {"pv_kw": 1, "battery_kw": 2}, "quick": {"pv_kw": 3, "battery_kw": 4}}
    site = rig(dict.fromkeys(truth, "sungrow-sh"), timeout_s=0.03)
    for name, values in truth.items():
        site.emulator.set_points(name, values)
        site.fleet.use_only(name, values)
    site.emulator.set_faults("slow", late_s=late_s)
    for _ in range(6):
        site.step(20)
        for name, values in truth.items():
            assert all(site.values(name).get(point, v) == v for point, v in values.items())
    site.step_until(lambda: site.values("quick").get("pv_kw") == 3)


def test_a_request_waits_while_a_reply_of_its_shape_may_still_come(rig):
    site = rig({"meter": "eastron-sdm630"})
    site.fleet.stop()
    link = link_to(site.emulator.buses[0])
    site.emulator.set_faults("meter", late_s=0.4)
    with pytest.raises(NoAnswer):
        link.read(1, Span("input", 0x00, 2), timeout_s=0.01)
    with pytest.raises(Postponed):
        link.read(1, Span("input", 0x46, 2), timeout_s=3)
    # The voltage arrives first and is passed over. After this answer nothing more can come.
    assert link.read(1, Span("input", 0x46, 4), timeout_s=3) == [0x4248, 0, 0, 0]
    site.emulator.set_faults("meter")
    assert link.read(1, Span("input", 0x46, 2), timeout_s=3) == [0x4248, 0]
    link.close()


def test_an_echoing_adapter_is_noticed(rig):
    site = rig({"car": "abb-terra-ac", **PAIR})
    site.emulator.set_bus_faults("bus", echo=True)
    site.command("relays", relay_2=1)
    site.command("car", current_a=10)
    assert site.frames() == [(5, 1, 1), (16, 0x4100, 0, 10000)]
    assert (site.values("relays")["relay_2"], site.values("car")["limit_a"]) == (1, 10)


def test_an_echo_does_not_pass_for_a_device(rig):
    site = rig({"relays": "waveshare-relay"}, timeout_s=QUICK_S)
    site.emulator.set_bus_faults("bus", echo=True)
    site.step_until(lambda: site.state("relays").online)
    site.emulator.set_faults("relays", silent=True)
    site.command("relays", relay_1=1)
    assert not site.state("relays").online
    assert site.values("relays")["relay_1"] == 0


@pytest.mark.parametrize("port", PORTS)
def test_the_bus_reopens_after_unplugging_and_delivers_what_was_asked_meanwhile(rig, port):
    site = rig(PAIR, port)
    site.step()
    site.emulator.unplug("bus")
    site.command("relays", relay_1=1)
    site.step(60)
    assert [state.online for state in site.fleet.states().values()] == [False, False]
    site.emulator.replug("bus")
    site.step(2)
    assert [state.online for state in site.fleet.states().values()] == [True, True]
    assert site.emulator.coils("relays")[0]


def test_a_port_that_is_absent_at_the_start_is_only_offline(rig):
    site = rig(PAIR)
    site.fleet.stop()
    site.emulator.unplug("bus")
    with Fleet(site.emulator.buses, site.devices, site.profiles, monotonic=site.clock) as fleet:
        assert fleet.sync(20)
        assert "No such file" in fleet.states()["meter"].error
        site.emulator.replug("bus")
        site.now += 2
        site.until(lambda: fleet.states()["meter"].online)


def test_a_rebooted_device_gets_its_set_up_and_setpoint_again(rig):
    site = rig({"car": "heidelberg-energy-control"})
    site.command("car", current_a=10, failsafe_a=6)
    first = site.frames()
    site.emulator.reboot("car")
    site.step()
    assert site.frames() == first * 2
    assert not site.state("car").unconfirmed


def test_a_pause_is_written_again_after_a_reboot_although_it_reads_as_zero(rig):
    site = rig({"car": "abb-terra-ac"})
    site.command("car", current_a=0, failsafe_a=0)
    site.emulator.reboot("car")
    site.step()
    assert site.frames().count((16, 0x4100, 0, 0)) == 2


def test_a_stuck_relay_is_reported_with_its_real_state_until_it_follows(rig):
    site = rig(PAIR)
    site.emulator.stick_relay("relays", "relay_2", True)
    site.command("relays", relay_1=1, relay_2=0)
    assert not site.state("relays").unconfirmed
    site.step()
    assert site.state("relays").unconfirmed == {"relay_2"}
    assert site.values("relays")["relay_2"] == 1
    site.emulator.stick_relay("relays", "relay_2", None)
    site.step(30)
    assert not site.state("relays").unconfirmed
    assert site.emulator.coils("relays")[:2] == [True, False]


def test_a_rival_controller_cannot_make_us_wear_out_a_stored_register(rig):
    site = rig({"gx": "victron-gx"})
    site.fleet.use_only("gx", [])
    site.command("gx", export_limit_kw=5)
    for _ in range(360):
        site.emulator.set_registers("gx", "holding", 2706, [70])
        site.step(10)
    assert 3 < len(site.frames()) < 50
    assert site.state("gx").unconfirmed == {"export_limit_kw"}


def test_a_register_that_cannot_be_read_back_is_written_once(rig):
    site = rig({"car": "abb-terra-ac"})
    site.emulator.set_registers("car", "holding", 0x4022, [None, None])
    site.command("car", current_a=10)
    site.step(30)
    assert site.frames() == [(16, 0x4100, 0, 10000)]
    assert site.values("car")["limit_a"] == 10
    assert not site.state("car").unconfirmed


def test_a_refused_register_is_tried_again_later(rig):
    site = rig(PAIR)
    site.emulator.set_registers("meter", "input", 0x4A, [None, None])
    site.step()
    assert set(site.profiles["eastron-sdm630"].points) - set(site.values("meter")) == {"export_kwh"}
    site.emulator.set_points("meter", {"export_kwh": 7})
    site.step(61)
    assert site.values("meter")["export_kwh"] == 7


def test_stop_does_not_wait_out_a_timeout(rig):
    site = rig(PAIR, timeout_s=5)
    site.emulator.set_bus_faults("bus", silent=True)
    assert not site.fleet.sync(0.1)
    site.fleet.stop()
    assert "bus bus" not in [thread.name for thread in threading.enumerate()]


def test_a_paced_bus_takes_as_long_as_its_bytes(rig):
    site = rig({"meter": "eastron-sdm630"}, paced=True)
    started = time.monotonic()
    site.step()
    assert time.monotonic() - started > (8 + 41 + 8 + 53) * 10 / 9600
    assert site.values("meter")["frequency_hz"] == 50
