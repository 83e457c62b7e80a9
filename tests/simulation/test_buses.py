"""What the controller sees of an untidy site, without frames and with them."""

import time
from dataclasses import replace

import pytest

from controller.simulation.direct import DirectDevices
from controller.simulation.emulated import EmulatedSite
from controller.simulation.realism import IDEAL, REALISTIC
from controller.simulation.virtual_clock import VirtualClock
from controller.site.reader import read_site
from hw.fleet import Fleet
from tests.simulation.sites import STEADY, Yard
from tests.support.live import emulating, write_site
from tests.support.station import START, Bench, Desk, station


class Wired(Yard):
    def __init__(self, *args, **options):
        super().__init__(*args, **options)
        self.clock = VirtualClock(START)
        self.devices = DirectDevices(self.plant, self.clock.monotonic)

    def wait(self, seconds):
        self.devices.advance(seconds)
        self.clock.advance(seconds)

    def state(self, device):
        return self.devices.states()[device]

    def age_s(self, device, point):
        return self.clock.monotonic() - self.state(device).readings[point].at


def test_readings_have_their_own_ages_and_grid_loss_is_read_ahead_of_them():
    yard, ages_s, urgent_s = Wired(), [], []
    for _ in range(60):
        yard.wait(1)
        ages_s.append(yard.age_s("main meter", "power_kw"))
        urgent_s.append(yard.age_s("inverter", "grid_present"))
    # The line is full, so the meter is not read each 0.9 s, but nor does it wait a whole round.
    assert 0.9 < max(ages_s) < 2
    assert max(urgent_s) < 0.5 + 0.2 + 2 * 0.125  # a request in the way, and its own twice
    assert len({yard.age_s(f"charger {n}", "plugged") for n in (1, 2, 3)}) == 3


def test_a_long_tick_ends_with_fresh_readings_and_its_commands_act_from_its_start():
    yard = Wired(shop=36)
    yard.devices.command("relays", {"relay_1": 0})
    assert yard.devices.commands["relays"]["relay_1"] == 1
    assert 0 < yard.devices.advance(1000).served_kw["shop"] * 1000 / 36 <= 0.4 + 1e-6
    yard.clock.advance(1000)
    assert yard.age_s("shop meter", "power_kw") < 3.2
    assert yard.state("shop meter").readings["power_kw"].value == 0


def test_a_meter_that_dies_with_the_grid_grows_old_goes_offline_and_comes_back():
    yard = Wired(clinic=5)
    yard.cut_grid()
    assert 0.9 < yard.seconds_until(lambda: not yard.state("main meter").online) < 7
    yard.wait(100)
    assert yard.age_s("main meter", "power_kw") > 100
    yard.restore_grid()
    assert 3 < yard.seconds_until(lambda: yard.state("main meter").online) < 3 + 15 + 3


def test_a_device_with_its_wires_off_takes_no_command_even_on_an_ideal_site():
    yard = Wired(IDEAL, shop=6)
    yard.disconnect("relays")
    yard.wait(1)
    yard.devices.command("relays", {"relay_1": 0})
    yard.wait(1)
    assert (yard.state("relays").online, yard.flows.served_kw["shop"]) == (False, 6)


def test_a_charger_boots_at_full_current_until_it_is_told_again():
    yard = Wired()
    yard.world.grid_side.add("bay 1")
    yard.devices.command("charger 1", {"current_a": 6})
    yard.cut_grid()
    yard.wait(5)
    yard.restore_grid()
    yard.wait(25)
    held = yard.devices.commands
    assert held["charger 1"]["current_a"] == 32
    assert yard.seconds_until(lambda: held["charger 1"]["current_a"] == 6) < 15 + 3


@pytest.mark.parametrize("reported", [False, True])
def test_emulated_devices_die_with_their_supply_and_a_charger_boots_at_full_current(reported):
    yard = Yard()
    yard.world.grid_side.add("bay 1")
    with EmulatedSite(yard.plant) as emulated:
        site, emulated.absence_reported = emulated.site, reported
        with Fleet(site.buses, site.devices, site.profiles, poll_s=None) as fleet:
            yard.cut_grid()
            emulated.advance(1)
            assert fleet.sync(30)
            silent = {name for name, state in fleet.states().items() if not state.online}
        assert silent == {"main meter", "charger 1"}
        yard.restore_grid()
        yard.plug("bay 1")
        emulated.advance(25 + 8 + 11)
    assert yard.flows.cars_amps["bay 1"] == pytest.approx(32 * 0.96)


def test_paced_devices_take_their_time_to_reply():
    yard = Yard(replace(STEADY, reply_s=(0.08, 0.1)), {"buses": {"rs485": {"baud": 115200}}})
    with EmulatedSite(yard.plant, paced=True) as emulated:
        site, began = emulated.site, time.monotonic()
        with Fleet(site.buses, site.devices, site.profiles, poll_s=None) as fleet:
            assert fleet.sync(30)
            assert time.monotonic() - began > 0.08 * len(site.devices)


def test_the_emulate_command_serves_an_untidy_site(tmp_path):
    site = read_site(path := write_site(tmp_path))
    with (
        emulating(path, "--realistic", "--soc", 61.3),
        Fleet(site.buses, site.devices, site.profiles, poll_s=None) as fleet,
    ):
        assert fleet.sync(30)
        assert fleet.states()["inverter"].readings["soc_pct"].value == pytest.approx(61)


def test_a_desk_repeats_itself_exactly():
    def run():
        desk = Desk(station(), rules_only=True, realism=REALISTIC)
        desk.plug("bay 1")
        steps = desk.record_steps()
        desk.run_for(30)
        return steps

    steps = run()
    assert len(steps) == 150
    assert steps == run()


def test_the_whole_service_carries_an_untidy_site_into_an_outage(tmp_path):
    with Bench(station(tmp_path), realism=REALISTIC) as bench:
        bench.run_for(3)
        bench.cut_grid()
        bench.run_until(lambda report: not report.devices["main meter"].online, within_s=20)
        assert (bench.report.now.islanded, bench.flows.live) == (True, True)
