"""`scan` and `probe`, and the emulator as another Modbus master sees it."""

import json
import re
import shutil
import subprocess

import pytest
from click.testing import CliRunner

from controller.cli.main import main
from hw.emulator import Emulator
from hw.links.rtu import SETTLE_S
from hw.profiles import load_profiles
from hw.scan import QUICK_S, factory_settings, fitting_efforts, scan, usual_units
from hw.settings import BusSettings, bus_from_options
from userinput import InputError

SITE = {"meter": "eastron-sdm630", "relays": "waveshare-relay", "car": "abb-terra-ac"}


@pytest.fixture
def site(rig):
    site = rig(SITE)
    site.fleet.stop()
    site.emulator.set_points("meter", {"power_kw": -1.5, "export_kwh": None})
    return site


def run(*arguments):
    return CliRunner().invoke(main, arguments)


def test_scan_knows_every_profile_that_has_a_signature(rig):
    names = [name for name, profile in load_profiles().items() if profile.signature]
    site = rig({name: name for name in names})
    site.fleet.stop()
    found = scan(site.emulator.buses, range(1, len(names) + 1), site.profiles)
    assert [device.profiles[0] for device in found] == names
    assert site.frames() == []


def test_scan_finds_the_baud_rate_and_skips_absent_units(site):
    settings = ["--serial", "19200 8E1", "--serial", "9600"]
    result = run("scan", site.port, "--units", "3-4", "--timeout", "0.3", *settings)
    assert result.stdout.split() == ["unit", "3", "9600", "8N1", "likely", "abb-terra-ac"]


def test_scan_points_out_garbled_replies_and_an_empty_bus(site):
    site.emulator.set_faults("meter", bad_crc=True)
    assert "garbled" in run("scan", site.port, "--units", "1", "--serial", "9600").stdout
    empty = run("scan", site.port, "--units", "9", "--serial", "9600", "--timeout", "0.01")
    assert (empty.exit_code, "swap wires" in empty.stderr) == (1, True)


def test_a_device_that_takes_half_a_second_is_found_and_read(rig):
    site = rig({"relays": "waveshare-relay"})
    site.fleet.stop()
    site.emulator.set_faults("relays", late_s=0.5)
    assert run("probe", site.port, "--profile", "waveshare-relay").exit_code == 0
    bus = site.emulator.buses[0].model_copy(update={"timeout_s": QUICK_S})
    (found,) = scan([bus], [1], {}, efforts=fitting_efforts(site.profiles.values(), []))
    assert (found.garbled, found.reply_s >= 0.5) == (False, True)


def test_no_answer_names_the_timeout(site):
    options = [site.port, "--timeout", "0.01", "--serial", "9600"]
    assert "--timeout" in run("scan", *options, "--units", "9").stderr
    assert "--timeout" in run("probe", *options, "--unit", "9", "--profile", "evse-din").stderr


def test_a_scan_of_an_empty_line_tries_the_usual_units_in_about_two_minutes():
    profiles = load_profiles().values()
    settings = factory_settings(profiles)
    buses = [bus_from_options("/dev/ttyUSB0", setting, QUICK_S) for setting in settings]
    units, effort_for = usual_units(profiles, buses[0]), fitting_efforts(profiles, settings[:1])
    assert {3, 50, 71, 100, 200, 240, 247, 248, 255} <= set(units)
    assert 0 not in units
    waits_s = [
        timeout_s + SETTLE_S + 17 * bus.character_s
        for bus in buses
        for unit in units
        for timeout_s in effort_for(bus, unit).timeouts_s
    ]
    assert sum(waits_s) < 150


def test_probe_prints_decoded_values(site):
    table = run("probe", site.port, "--profile", "eastron-sdm630", "--timeout", "3").stdout
    assert re.search(r"power_kw +-1\.5\n", table)
    assert re.search(r"export_kwh +unknown\n", table)
    result = run("probe", site.port, "--profile", "eastron-sdm630", "--invert", "--json")
    assert json.loads(result.stdout)["power_kw"] == 1.5


def test_probe_with_the_wrong_profile_says_so(site):
    result = run("probe", site.port, "--profile", "sungrow-sh", "--timeout", "3")
    assert (result.exit_code, "is the profile the right one" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["probe", "--profile", "eastron"], "eastron-sdm"),
        (["probe", "--profile", "evse-din", "--unit", "0"], "unit: must be"),
        (["probe", "--profile", "evse-din", "--serial", "fast"], "9600 8N1"),
        (["scan", "--units", "0-5"], "1-16,100"),
        (["scan"], "No such file"),
    ],
)
def test_bad_options_exit_2_with_the_mend(tmp_path, arguments, message):
    result = run(*arguments, str(tmp_path / "absent"))
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_the_emulator_keeps_a_sites_own_path_but_replaces_no_file(tmp_path):
    link = tmp_path / "rs485"
    buses = [BusSettings(name="bus", port=str(link))]
    with Emulator(buses, [], {}, keep_ports=True):
        assert link.is_char_device()
    link.write_text("precious")
    with pytest.raises(InputError, match="File exists"), Emulator(buses, [], {}, keep_ports=True):
        pass
    assert link.read_text() == "precious"


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="needs mbpoll")
def test_mbpoll_reads_and_writes_the_emulator(site):
    def mbpoll(options, *values):
        command = ["mbpoll", *f"-m rtu -b 9600 -P none -0 -1 -B {options}".split(), site.port]
        done = subprocess.run([*command, *values], capture_output=True, text=True, check=False)
        return done.returncode, re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.MULTILINE)

    assert mbpoll("-o 5 -a 1 -t 3:float -r 52") == (0, ["-1500"])
    assert mbpoll("-o 5 -a 2 -t 0 -r 2", "1") == (0, [])
    assert mbpoll("-o 5 -a 2 -t 0 -r 0 -c 4") == (0, ["0", "0", "1", "0"])
    assert mbpoll("-o 5 -a 3 -t 4:int -r 16640", "16000") == (0, [])
    assert site.emulator.commands("car")["current_a"] == 16
    assert mbpoll("-o 0.1 -a 9 -t 3 -r 0") == (1, [])
