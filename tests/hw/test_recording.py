"""`probe --record`, and the emulator serving what it saved."""

import json
import subprocess

import pytest

from hw.emulator import Emulator
from hw.profiles import load_profiles
from hw.recording import MAX_BYTES, read_recording, record, write_recording
from hw.settings import BusSettings
from tests.support.cli import gridwarden
from tests.support.live import PROGRAM, emulating, running, write_site

# A SunSpec map at base 0, with a maker's own model ahead of a short inverter model.
ODD_INVERTER = '''
version = 1
profile = "a profile that only its owner has"
unit = 7
time = 2026-03-10T04:00:00Z

[[blocks]]
table = "holding"
at = 40000
count = 2
exception = 2

[[blocks]]
table = "holding"
at = 0
count = 24
words = """
5375 6E53 FA01 0002 0000 0000 0067 000E 0000 0000
0000 0000 0000 0000 0000 0000 0000 0000 0000 0000
01A4 0001 FFFF 0000
"""
'''
WALLBOX = """
version = 1
title = "Wallbox"
role = "charger"
max_gap = 5
points.plugged = { at = 0, on = 1 }
points.fault = { at = 4, on = 1 }
points.power_kw = { at = 9, unit = 200 }
texts.rfid = { at = 1, length = 2 }
"""


def probed(port, profile, *options):
    result = gridwarden("probe", port, "--profile", profile, "--json", "--timeout", 3, *options)
    return json.loads(result.stdout)


def replaying(path):
    return Emulator([BusSettings(name="bus", port="pty")], [], {}), read_recording(path)


@pytest.mark.parametrize("name", ["sungrow-sh", "sunspec-hybrid", "waveshare-relay-d"])
def test_a_recording_reads_as_its_device_did(rig, tmp_path, name):
    site, path = rig({"device": name}), tmp_path / "device.toml"
    site.fleet.stop()
    site.emulator.set_points("device", {"pv_kw": 4.2, "battery_kw": -1.5, "input_3": 1})
    live = probed(site.port, name, "--record", path)
    emulator, recording = replaying(path)
    with emulator:
        emulator.replay(recording, "bus")
        assert probed(emulator.buses[0].port, name) == live
    assert (recording.profile, recording.unit, site.frames()) == (name, 1, [])
    assert live.get("pv_kw") == 4.2 or live["input_3"] == 1


def test_refusals_are_recorded_and_served_again(rig, tmp_path):
    site, path = rig({"device": "sungrow-sh"}), tmp_path / "device.toml"
    site.fleet.stop()
    site.emulator.set_registers("device", "input", 13022, [None])
    profile = load_profiles()["sungrow-sh"]
    write_recording(record(site.emulator.buses[0], 1, "sungrow-sh", profile), path)
    assert "at = 13022\ncount = 1\nexception = 2" in path.read_text()
    emulator, recording = replaying(path)
    with emulator:
        emulator.replay(recording, "bus")
        again = record(emulator.buses[0], 1, "sungrow-sh", profile)
        assert probed(emulator.buses[0].port, "sungrow-sh")["soc_pct"] is None
    assert again.blocks == recording.blocks


def test_points_at_another_unit_are_recorded_and_a_drivers_tag_is_not(rig, tmp_path):
    (tmp_path / "box.toml").write_text(WALLBOX)
    site, path = rig({"box": "box"}, profiles=load_profiles(tmp_path)), tmp_path / "box.txt"
    site.fleet.stop()
    site.emulator.set_points("box", {"power_kw": 7})
    site.emulator.set_registers("box", "holding", 1, [0x4142, 0x4344])
    live = probed(site.port, "box", "--profiles", tmp_path, "--record", path)
    emulator, recording = replaying(path)
    with emulator:
        emulator.replay(recording, "bus")
        assert probed(emulator.buses[0].port, "box", "--profiles", tmp_path) == live
    assert (live["power_kw"], "4142" in path.read_text()) == (7, False)


def test_a_file_is_replaced_only_with_force_and_silence_leaves_none(rig, tmp_path):
    site, path = rig({"device": "eastron-sdm120"}), tmp_path / "device.toml"
    site.fleet.stop()
    probe = ("probe", site.port, "--profile", "eastron-sdm120", "--serial", "9600", "--record")
    assert gridwarden(*probe, path, "--unit", 9, "--timeout", 0.01).exit_code == 1
    assert not path.exists()
    path.write_text("precious")
    result = gridwarden(*probe, path)
    assert (result.exit_code, "--force" in result.stderr, path.read_text()) == (2, True, "precious")
    assert gridwarden(*probe, path, "--force").exit_code == 0
    assert read_recording(path).serial == "9600 8N1"
    assert gridwarden(*probe, tmp_path / "absent" / "device.toml").exit_code == 2


def test_the_command_line_serves_raw_words_whatever_the_profile(tmp_path):
    (path := tmp_path / "odd.toml").write_text(ODD_INVERTER)
    command = (*PROGRAM, "emulate", "--replay", tmp_path / "port", path)
    with running(*command, stdout=subprocess.PIPE) as process:
        assert "unit 7" in process.stdout.readline()
        assert probed(tmp_path / "port", "sunspec-inverter", "--unit", 7)["pv_kw"] == 4.2


def test_a_recording_stands_in_for_a_device_of_a_site(rig, tmp_path):
    real, path = rig({"device": "sungrow-sh"}), tmp_path / "inverter.toml"
    real.fleet.stop()
    real.emulator.set_points("device", {"soc_pct": 12.3})
    probed(real.port, "sungrow-sh", "--record", path)
    site_file = write_site(tmp_path)
    with emulating(site_file, "--replay", "inverter", path):
        assert "soc_pct 12.3" in gridwarden("check", "--live", site_file).stdout
    result = gridwarden("emulate", site_file, "--replay", "invertor", path)
    assert (result.exit_code, "did you mean 'inverter'" in result.stderr) == (2, True)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("01A4", "1A4", "line 17: blocks[1].words: '1A4' is no word; write four"),
        ("count = 24", "count = 25", "line 17: blocks[1].words: has 24 words, but count is 25"),
        ("exception = 2", "", "line 7: blocks[0]: needs just one of"),
        ("at = 40000", "at = 65535", "line 10: blocks[0].count: runs past"),
        ("unit = 7", "unit = 700", "line 4: unit: must be"),
        ("version = 1", "version = 2", "Upgrade"),
        ("[[blocks]]", "[[devices]]", "probe --record"),
        ("unit = 7", "#" * MAX_BYTES, "larger than the limit"),
    ],
    ids=lambda text: text[:16],
)
def test_a_bad_file_is_explained(tmp_path, right, wrong, message):
    (path := tmp_path / "odd.toml").write_text(ODD_INVERTER.replace(right, wrong))
    result = gridwarden("emulate", "--replay", tmp_path / "port", path)
    assert result.exit_code == 2
    assert str(path) in result.stderr
    assert message in result.stderr
