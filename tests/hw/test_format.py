"""Each key of the format, against raw words and frames."""

from itertools import pairwise
from types import SimpleNamespace

import pytest

from hw.emulator import Emulator
from hw.fleet import Fleet
from hw.links import link_to
from hw.profiles import load_profiles
from hw.settings import BusSettings, DeviceSettings
from tests.hw.bare import profile_from, sunspec
from tests.hw.test_profiles import DOCS, load
from userinput import InputError

EITHER = "fault = { at = 1, on = 3, or_if = { at = 9, mask = 4 } }"
BOTH = "grid_present = { at = 1, off = 0x1015, and_if = { at = 9, mask = 1, off = 1 } }"
DISTANT = 'grid_kw = { at = 5, high_at = 50, type = "int32", scale = 0.001 }'
METERED = "grid_kw = { at = 1, only_if = { at = 2, on = 1 } }"


@pytest.mark.parametrize(
    ("point", "words", "value"),
    [
        ('pv_kw = { at = 1, type = "uint64", scale = 1e-9 }', {2: 1}, 4.294967296),
        ('pv_kw = { at = 1, type = "uint64" }', dict.fromkeys(range(1, 5), 0xFFFF), None),
        ('grid_kw = { at = 1, type = "int64" }', dict.fromkeys(range(1, 5), 0xFFFF), -1),
        ('pv_kw = { at = 1, type = "float64" }', {1: 0x4029}, 12.5),
        ('pv_kw = { at = 1, type = "float32", low_word_first = true }', {2: 0x4144}, 12.25),
        (DISTANT, {5: 0x63C0, 6: 7, 50: 0xFFFF}, -40),
        ('pv_kw = { at = [1, 3], type = "uint32", absent = 0 }', {2: 7, 3: 65535, 4: 65535}, 7),
        (EITHER, {9: 4}, 1),
        (EITHER, {1: 3, 9: 0xFFFF}, 1),
        (EITHER, {9: 3}, 0),
        (BOTH, {1: 3, 9: 1}, 0),
        (BOTH, {1: 3}, 1),
        (METERED, {1: 5, 2: 1}, 5),
        (METERED, {1: 5}, None),
        ("fault = { at = 1, on = 0xFFFF }", {1: 0xFFFF}, 1),
    ],
)
def test_words_are_read(bare, point, words, value):
    assert bare(profile_from(f"[points]\n{point}"), words).values.get(point.split()[0]) == value


def test_an_inverters_phases_turn_round_with_its_meter(bare):
    text = 'type = "int16"\n[points]\nl2_kw.at = 1\nl2_a.at = 1\nrated_kw.at = 2'
    it = bare(profile_from(text), {1: 0xFFFD, 2: 10}, invert=True)
    assert it.values == {"l2_kw": 3, "l2_a": 3, "rated_kw": 10}


@pytest.mark.parametrize(
    ("keys", "words", "tag"),
    [
        ("", [0x4142, 0x4300], "ABC"),
        ("", [0x41, 0x42], "AB"),
        (", hex = true", [0xC1D2, 7], "C1D20007"),
    ],
)
def test_a_tag_is_read_and_never_printed(bare, keys, words, tag):
    profile = profile_from(f"texts.rfid = {{ at = 7, length = 2{keys} }}", "charger")
    state = bare(profile, dict(enumerate(words, 7))).state
    assert (state.texts, tag in repr(state)) == ({"rfid": tag}, False)


def test_phases_are_switched_by_codes_and_read_back_in_another_type(bare):
    text = """
    points.phases = { at = 1552, codes = { 1 = [0, 1], 3 = 3 } }
    commands.phases.set = { at = 5052, codes = { 1 = 0, 3 = 1 }, read_back = false }
    [commands.failsafe_a]
    set = { at = 5016, scale = 0.001, read_back = { at = 1600, type = "uint32" } }
    """
    it = bare(profile_from(text, "charger"), {1601: 6000})
    assert it.values == {"phases": 1}
    assert it.command(phases=3, failsafe_a=6) == [(16, 5052, 1)]
    assert it.command(phases=2) == []
    assert it.state.unconfirmed == {"phases"}


def test_a_setpoint_at_the_ac_port_follows_pv_and_each_write_has_its_function(bare):
    text = """
    points.pv_kw = { at = 1, scale = 0.001 }
    commands.battery_kw.set = [
        { at = 44001, raw = 30, function = 6 },
        { at = 44002, type = "int32", scale = 0.001, plus = "pv_kw" },
        { at = 44000, raw = 1, function = 6 },
    ]"""
    it = bare(profile_from(text), {1: 3000})
    assert it.command(battery_kw=-4) == [(6, 44001, 30), (16, 44002, 65535, 64536), (6, 44000, 1)]
    it.words[1] = 4500
    assert it.command() == [(16, 44002, 0, 500)]


def test_bits_are_written_among_the_others(bare):
    text = """
    commands.max_charge_kw.set = { at = 7, mask = 0x20, raw = 1 }
    commands.max_discharge_kw.set = { at = 7, mask = 0x0F00 }
    commands.max_discharge_kw.release = { at = 7, mask = 0x0F00, restore = true }"""
    it = bare(profile_from(text), {7: 0x8901})
    assert it.command(max_charge_kw=1, max_discharge_kw=2) == [(16, 7, 0x8921), (16, 7, 0x8221)]
    it.words[7] |= 0x4000
    assert it.command() == []
    assert it.command(max_discharge_kw=None) == [(16, 7, 0xC921)]


def test_a_limit_of_zero_is_written_although_no_limit_reads_the_same(bare):
    it = bare("victron-gx", {})
    it.ignored = {2706}
    assert it.command(export_limit_kw=0) == [(16, 2706, 0)]
    assert it.command(export_limit_kw=None) == [(16, 2706, 0xFFFF)]
    assert (it.command(after_s=60), it.state.pending) == ([], set())


@pytest.fixture
def hybrid(tmp_path):
    text = DOCS.with_name("profiles.md").read_text()
    return load(tmp_path, text.split("```toml\n")[-1].split("```")[0])["mine"]


@pytest.mark.parametrize(("code", "variant", "kw"), [(5, None, 0.25), (6, "HV", 2.5)])
def test_the_device_tells_its_variant(bare, hybrid, code, variant, kw):
    it = bare(hybrid, {0: code, 590: 250})
    assert (it.state.variant, it.values["battery_kw"]) == (variant, kw)


def test_a_failed_check_stops_readings_and_commands_until_the_right_device_is_there(bare, hybrid):
    it = bare(hybrid, {0: 3, 20: 100, 1101: 0xFFFF})
    assert (it.command(battery_kw=1), it.values, it.state.online) == ([], {}, False)
    assert "no three-phase model (register 0 reads 3)" in it.state.error
    it.words[0] = 5
    assert it.command(after_s=20) == [(16, 1101, 60), (16, 1109, 100), (16, 1100, 1)]


def test_a_command_that_the_firmware_lacks_is_not_given(bare, hybrid):
    it = bare(hybrid, {0: 5, 20: 100})
    assert "no remote mode" in it.state.unable["battery_kw"]
    assert (it.command(battery_kw=1), it.state.unconfirmed) == ([], {"battery_kw"})
    assert it.state.online


def test_a_whole_command_is_repeated_and_a_register_is_written_twice(bare, hybrid):
    it = bare(hybrid, {0: 5, 20: 100, 1101: 0xFFFF})
    frames = it.command(battery_kw=1)
    assert (it.command(after_s=10), it.command()) == (frames, [])
    assert it.command(battery_kw=None) == [(16, 1109, 1), (16, 1109, 0), (16, 1100, 0)]
    assert it.command(after_s=60) == []


VERTO = sunspec((103, 50, {}), (124, 24, {2: 5000}), (160, 108, {8: 5, 81: 2000}))


def test_a_fifth_dc_input_is_not_taken_for_the_battery(bare):
    it = bare("sunspec-hybrid-mppt", VERTO)
    assert (it.command(battery_kw=1), it.values) == ([], {})
    assert "four DC inputs" in it.state.error


def test_a_users_own_map_is_not_held_to_a_signature_that_was_meant_for_scan(bare, tmp_path):
    text = 'version = 1\nextends = "sunspec-hybrid-mppt"\n'
    text += "points.battery_kw = { model = 160, at = 81, scale = -0.001 }"
    assert bare(load(tmp_path, text)["mine"], VERTO).values["battery_kw"] == -2
    assert bare("eastron-sdm630", {}).values["l1_v"] == 0


TWO_UNITS = "[points]\npv_kw = { at = 1 }\ngrid_kw = { unit = 200, model = 203, at = 18 }"


def test_a_point_may_lie_at_another_unit(bare):
    it = bare(profile_from(TWO_UNITS), {1: 4})
    it.other_units[200] = sunspec((203, 105, {18: 7}))
    it.step(20)
    assert it.values == {"pv_kw": 4, "grid_kw": 7}


def test_the_emulator_serves_variants_other_units_and_texts(rig, hybrid):
    car = profile_from("texts.rfid = { at = 7, length = 4 }", "charger")
    profiles = {"hybrid": hybrid, "two": profile_from(TWO_UNITS), "car": car}
    site = rig({name: name for name in profiles}, profiles=profiles)
    site.emulator.set_variant("hybrid", "HV")
    site.emulator.set_texts("car", {"rfid": "04A1B2"})
    for name in ("hybrid", "two"):
        site.emulator.set_points(name, {"battery_kw": 2.5, "grid_kw": 3})
    site.command("hybrid", battery_kw=-5, export_limit_kw=4)
    assert (site.emulator.registers("hybrid", 590), site.state("hybrid").variant) == ([250], "HV")
    assert site.emulator.commands("hybrid") == {"battery_kw": -5, "export_limit_kw": 4}
    assert (site.values("two")["grid_kw"], site.state("car").texts) == (3, {"rfid": "04A1B2"})
    site.fleet.make_final()
    site.command("hybrid", battery_kw=None, export_limit_kw=None)
    assert set(site.emulator.commands("hybrid").values()) == {None}


def test_an_inverter_and_its_meter_share_unit_0_on_tcp():
    buses, profiles = [BusSettings(name="bus", port="tcp://inverter")], load_profiles()
    names = ("sunspec-inverter", "sunspec-meter")
    devices = [DeviceSettings(name=name, bus="bus", unit=0, profile=name) for name in names]
    with (
        Emulator(buses, devices, profiles) as emulator,
        Fleet(emulator.buses, devices, profiles, poll_s=None) as fleet,
    ):
        emulator.set_points("sunspec-inverter", {"pv_kw": 4})
        emulator.set_points("sunspec-meter", {"power_kw": -3})
        fleet.command("sunspec-inverter", {"pv_limit_pct": 40})
        assert fleet.sync(20)
        inverter, meter = (fleet.states()[name].readings for name in names)
        assert (inverter["pv_kw"].value, meter["power_kw"].value) == (4, -3)
        assert emulator.commands("sunspec-inverter") == {"pv_limit_pct": 40}
    with pytest.raises(InputError, match="broadcast"):
        Fleet([BusSettings(name="bus", port="/dev/null")], devices, profiles)


def test_a_slow_device_is_polled_and_written_to_at_its_own_pace(bare):
    text = "poll_s = 3\nwrite_pause_s = 5\ntimeout_s = 10\n"
    it = bare(profile_from(text + "commands.battery_kw.set = [{ at = 9 }, { at = 5 }]"), {}, 1.0)
    it.fleet.prioritise("it", "fault")
    it.run(5)
    it.fleet.command("it", {"battery_kw": 1})
    it.run(1)
    it.reads.clear()
    it.run(3.5)
    assert it.frames == [(16, 9, 1)]
    it.run(10)
    assert it.frames == [(16, 9, 1), (16, 5, 1)]
    polls = [at for at, address, _ in it.reads if address == 0]
    assert min(later - earlier for earlier, later in pairwise(polls)) >= 3
    assert {timeout_s for *_, timeout_s in it.reads} == {10}


def test_a_new_connection_rests_once_before_it_is_used(rig):
    site, waits = rig({"it": "victron-gx"}, "tcp://inverter"), []
    link = link_to(site.emulator.buses[0], SimpleNamespace(wait=waits.append), 7)
    link.open()
    link.open()
    link.close()
    assert waits == [7]


def test_what_stays_forced_follows_from_the_watchdogs():
    sungrow = load_profiles()["sungrow-sh"]
    assert sungrow.stays_forced == {"export_limit_kw"}
    assert "`battery_kw`: ends after 20 s" in sungrow.when_controller_dies
    text = "commands.battery_kw = { set.at = 1, watchdog_s = 60, watchdog_unreliable = true }"
    assert profile_from(text).stays_forced == {"battery_kw"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('commands.battery_kw.set = { at = 1, plus = "faul" }', "did you mean 'fault'"),
        ("commands.battery_kw.set = { at = 1, raw = 1, restore = true }", "keep one"),
        ("commands.battery_kw.set = { at = 1, raw = 2, mask = 4 }", "from 0 to 1"),
        ("commands.battery_kw.set = { at = 1, stored = true, volatile = true }", "remove stored"),
        ('commands.battery_kw.set = { at = 1, type = "int32", function = 6 }', "function = 16"),
        ("commands.battery_kw = { set.at = 1, requires.at = 2 }", "an error that says"),
        ("commands.battery_kw = { set.at = 1, ration.per_day = 9 }", "nothing to ration"),
        ('points.grid_kw = { at = 1, high_at = 99, type = "int32" }', "raise max_read to 99"),
        ("points.grid_kw = { at = 1, minus = { at = 2, unit = 3 } }", "remove unit here"),
        ("texts.rfid = { at = 1, length = 2 }", "unknown for the role"),
        ('variants = [{ title = "A", when.at = 1, commands.grid_kw.set.at = 1 }]', "only replaces"),
    ],
)
def test_a_mistake_is_named_with_its_mend(text, message):
    with pytest.raises(InputError, match=rf"test\.toml.*line 4.*{message}"):
        profile_from(text)
