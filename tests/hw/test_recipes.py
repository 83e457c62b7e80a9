# ruff: noqa: E501
"""The format's keys in the combinations that real families need, through the emulator."""

import pytest

from hw.profiles import load_profiles
from tests.hw.bare import profile_from

RECIPES = {
    "limits copied from ratings, and PV from two maps": """
        low_word_first = true
        [points]
        battery_kw = { at = 0xE174, type = "float32", scale = -0.001 }
        pv_kw = { at = 0xE174, type = "float32", scale = 0.001, minus = { model = 103, at = 31, type = "int16", scale = -0.001, exponent = { at = 32, type = "int16" } } }
        [commands.battery_kw]
        positive = [{ at = 0xE010, type = "float32", scale = 0.001 }, { at = 0xE00D, raw = 4 }]
        negative = [{ at = 0xE00E, type = "float32", scale = -0.001 }, { at = 0xE00D, raw = 3 }]
        zero = [{ at = 0xE010, type = "float32", raw = 0 }, { at = 0xE00D, raw = 7 }]
        release = [{ at = 0xE00D, raw = 7 }, { at = 0xE010, type = "float32", scale = 0.001, copy_of = { at = 0xE146, type = "float32", scale = 0.001 } }]
    """,
    "a hold that is a setting": """
        [points]
        pv_kw = { at = [1, 3], type = "uint32", scale = 0.001, absent = 0 }
        battery_kw = { at = 5, type = "int32", scale = -0.001, only_if = { at = 9, on = 2 } }
        [commands.battery_kw]
        whole = true
        positive = [{ at = 77, type = "uint32", restore = true }, { at = 49, type = "uint32", scale = 0.001 }, { at = 30, raw = 2, function = 6, repeat_s = 30 }]
        negative = [{ at = 47, type = "uint32", scale = -0.001 }, { at = 30, raw = 1, function = 6, repeat_s = 30 }]
        zero = [{ at = 77, type = "uint32", raw = 0, stored = true }, { at = 30, raw = 0, function = 6 }]
        release = [{ at = 30, raw = 0, function = 6 }, { at = 77, type = "uint32", restore = true }]
    """,
    "a write-only setpoint at the AC port": """
        type = "int32"
        [points]
        pv_kw = { at = 1, scale = 0.001 }
        battery_kw = { at = 5, scale = 0.001, minus = { at = 7, scale = 0.001 } }
        [commands.battery_kw]
        set = [{ at = 149, scale = 0.001, plus = "pv_kw", read_back = false, repeat_s = 9 }, { at = 151, raw = 802, read_back = false }]
        release = { at = 151, raw = 803, read_back = false }
        watchdog_s = 600
    """,
    "release by silence, and a variant's word order": """
        low_word_first = true
        variants = [{ title = "big-endian", when = { at = 5, on = 1 }, low_word_first = false }]
        [points]
        pv_kw = { at = 66, type = "float32", scale = 0.001 }
        battery_kw = { at = 20, high_at = 40, type = "int32", scale = 0.001 }
        [commands.battery_kw]
        set = { at = 134, type = "float32", scale = 0.001, repeat_s = 10 }
        watchdog_s = 30
    """,
}


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_battery_is_read_steered_and_released(rig, recipe):
    site = rig({"it": "it"}, profiles={"it": profile_from(RECIPES[recipe])})
    site.emulator.set_points("it", {"pv_kw": 3, "battery_kw": -2})
    for kw in (-4, 0, 2.5, 0, None):
        site.command("it", battery_kw=kw)
        site.step(31 if kw is None else 1)
        assert site.emulator.commands("it") == {"battery_kw": kw}
        assert not site.state("it").pending
    assert site.values("it") == {"pv_kw": 3, "battery_kw": -2}


def test_a_charger_shows_its_phases_and_a_meter_has_transformers(rig):
    car = """
        points.phases = { at = 52, type = "uint32", codes = { 1 = [0, 1], 3 = 3 } }
        points.fault = { at = 4, on = 4, or_if = { at = 22, on = 5 } }
        commands.phases.set = [{ at = 60, raw = 3 }, { at = 62, codes = { 1 = 0, 3 = 1 } }]
    """
    meter = """[points]
        power_kw = { at = 18, type = "float32", times = { at = 6, times = { at = 7, scale = 0.1 } } }
        import_kwh = { at = 30, type = "uint64", scale = 0.01 }
    """
    profiles = {"car": profile_from(car, "charger"), "meter": profile_from(meter, "meter")}
    site = rig({name: name for name in profiles}, profiles=profiles)
    site.emulator.set_points("meter", {"power_kw": 1.5, "import_kwh": 9e7})
    site.emulator.set_points("car", {"fault": 1})
    for phases in (1, 3):
        site.command("car", phases=phases)
        site.step()
        assert site.values("car") == {"phases": phases, "fault": 1}
    assert site.values("meter") == {"power_kw": 1.5, "import_kwh": 9e7}


@pytest.mark.parametrize(
    ("name", "title"),
    [(name, v.title) for name, profile in load_profiles().items() for v in profile.variants],
)
def test_the_emulator_can_be_each_variant(rig, name, title):
    site = rig({"it": name})
    site.emulator.set_points("it", {"rated_kw": 10})
    site.emulator.set_variant("it", title)
    site.step()
    assert site.state("it").variant == title
