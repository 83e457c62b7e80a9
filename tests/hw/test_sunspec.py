# ruff: noqa: C408
"""SunSpec maps built here word by word, from the Alliance's offsets."""

from itertools import chain

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hw.links import NoAnswer, Postponed
from hw.links.rtu import RtuLink
from hw.sunspec import MAX_MODELS, Discovery

MINUS_1, MINUS_2 = 0xFFFF, 0xFFFE


def model(id_, length, words=None):
    block = [id_, length, *[0] * length]
    for offset, word in (words or {}).items():
        block[offset] = word
    return block


def device(rig, profile, *models, base=40000):
    """A vendor model of odd length comes first, so that no offset is right by chance."""
    site = rig({"it": profile})
    words = [0x5375, 0x6E53, *model(1, 65), *model(64001, 7), *chain(*models), 0xFFFF, 0]
    site.emulator.set_registers("it", "holding", 40000, [None] * 1000)
    site.emulator.set_registers("it", "holding", base, words)
    site.step()
    return site


INVERTER = model(103, 50, {14: 5230, 15: MINUS_1, 38: 4})
STORAGE = model(124, 24, {2: 500, 18: 1, 8: 7250, 22: MINUS_2, 25: MINUS_2})
CONTROLS = model(123, 24, {23: MINUS_2})


@pytest.mark.parametrize("base", [40000, 0, 50000])
def test_inverter_at_each_base(rig, base):
    site = device(rig, "sunspec-inverter", INVERTER, base=base)
    assert site.values("it") == {"pv_kw": 0.523, "fault": 0, "grid_present": 1}


def test_the_next_base_is_tried_when_a_device_ignores_one(rig, monkeypatch):
    read, asked = RtuLink.read, []

    def deaf_at_40000(link, unit, span, timeout_s):
        asked.append(span.start)
        if span.start == 40000:
            raise NoAnswer
        if asked[-2] == 40000:  # as the link does while a late reply may still come
            raise Postponed
        return read(link, unit, span, timeout_s)

    monkeypatch.setattr(RtuLink, "read", deaf_at_40000)
    site = device(rig, "sunspec-inverter", INVERTER, base=0)
    site.step()
    assert asked[:3] == [40000, 0, 0]
    assert site.values("it")["pv_kw"] == 0.523


def test_float_inverter_with_a_fault_and_no_grid(rig):
    site = device(rig, "sunspec-inverter", model(111, 60, {22: 0x44BB, 23: 0x8000, 48: 7, 51: 16}))
    assert site.values("it") == {"pv_kw": 1.5, "fault": 1, "grid_present": 0}


@pytest.mark.parametrize("words", [{14: 0x8000}, {14: 100, 15: 0x8000}])
def test_not_implemented_is_unknown(rig, words):
    unknown_state = {38: 0xFFFF, 40: 0xFFFF, 41: 0xFFFF}
    site = device(rig, "sunspec-inverter", model(103, 50, words | unknown_state))
    assert site.state("it").online
    assert site.values("it") == {}


def test_meter(rig):
    currents = {3: 101, 4: 102, 5: 0xFF99, 6: MINUS_1}
    volts = {8: 2301, 9: 2302, 10: 2303, 15: MINUS_1, 16: 4999, 17: MINUS_2}
    powers = {18: 0xFF9C, 19: 10, 20: 20, 21: 0xFF7E, 22: 1}
    site = device(rig, "sunspec-meter", model(203, 105, currents | volts | powers | {46: 1, 54: 1}))
    assert site.values("it") == pytest.approx(dict(
        l1_a=10.1, l2_a=10.2, l3_a=10.3, l1_v=230.1, l2_v=230.2, l3_v=230.3, frequency_hz=49.99,
        power_kw=-1, l1_kw=0.1, l2_kw=0.2, l3_kw=-1.3, import_kwh=655.36,
    ))  # fmt: skip


@pytest.mark.parametrize("id_", [211, 212, 213, 214])
def test_float_meter(rig, id_):
    # 12.25 A, 230.5 V, 50 Hz, -1500 W, 1000 W on L2, 1000 Wh out and 1500 Wh in
    words = {4: 0x4144, 12: 0x4366, 13: 0x8000, 26: 0x4248, 28: 0xC4BB, 29: 0x8000, 32: 0x447A}
    words |= {16: 0x7FC0, 60: 0x447A, 68: 0x44BB, 69: 0x8000}
    values = device(rig, "sunspec-meter", model(id_, 124, words)).values("it")
    expected = dict(l1_a=12.25, l1_v=230.5, l3_v=None, frequency_hz=50, power_kw=-1.5, l2_kw=1)
    expected |= dict(export_kwh=1, import_kwh=1.5)
    assert {point: values.get(point) for point in expected} == expected


@pytest.mark.parametrize(("set_maximum", "kw"), [(460, 4.6), (0xFFFF, 5)])
def test_the_rating_is_the_set_maximum_or_else_the_nameplate(rig, set_maximum, kw):
    ratings = model(120, 26, {3: 5000}), model(121, 30, {2: set_maximum, 22: 1})
    assert device(rig, "sunspec-inverter", INVERTER, *ratings).values("it")["rated_kw"] == kw


def test_hybrid_takes_the_battery_out_of_its_ac_power(rig):
    site = device(rig, "sunspec-hybrid", INVERTER, STORAGE, model(802, 62, {47: 0xFF9C, 63: 1}))
    assert site.values("it") == pytest.approx(
        dict(pv_kw=1.523, battery_kw=-1, soc_pct=72.5, fault=0, grid_present=1)
    )


def test_hybrid_with_its_battery_among_the_dc_inputs(rig):
    inputs = model(160, 88, {4: MINUS_1, 8: 4, 21: 10000, 41: 20000, 61: 5000})
    values = device(rig, "sunspec-hybrid-mppt", INVERTER, STORAGE, inputs).values("it")
    assert (values["pv_kw"], values["battery_kw"]) == (3, -0.5)


@pytest.mark.parametrize("profile", ["sunspec-hybrid", "sunspec-hybrid-mppt"])
def test_hybrid_in_an_outage_at_night(rig, profile):
    inverter = model(103, 50, {14: 2000, 38: 4, 41: 0x10})
    battery = model(802, 62, {47: 2000}), model(160, 88, {8: 4, 81: 2000})
    values = device(rig, profile, inverter, STORAGE, *battery).values("it")
    assert (values["pv_kw"], values["battery_kw"], values["grid_present"]) == (0, 2, 0)


def test_power_limit_is_one_frame_with_its_revert_time(rig):
    site = device(rig, "sunspec-inverter", INVERTER, CONTROLS)
    site.command("it", pv_limit_pct=42.5)
    start = 40000 + 2 + 67 + 9 + 52
    assert site.frames()[0] == (16, start + 5, 4250, 0, 120, 0, 1)


@pytest.mark.parametrize(("kw", "rates"), [(-1, (0xF830, 2000)), (9, (10000, 0xD8F0))])
def test_battery_power_is_a_share_of_the_reference_power(rig, kw, rates):
    site = device(rig, "sunspec-hybrid", INVERTER, STORAGE)
    site.command("it", battery_kw=kw)  # of 5 kW: -20 %, and no more than 100 %
    start = 40000 + 2 + 67 + 9 + 52
    assert site.frames()[:4] == [
        (16, start + 12, *rates),
        (16, start + 15, 120),
        (16, start + 17, 1),
        (16, start + 5, 3),
    ]


def test_a_command_whose_model_is_missing_is_unconfirmed(rig):
    site = device(rig, "sunspec-inverter", INVERTER)
    site.command("it", pv_limit_pct=50)
    assert (site.state("it").unconfirmed, site.frames()) == ({"pv_limit_pct"}, [])
    site.command("it", pv_limit_pct=None)
    assert not site.state("it").unconfirmed


def test_a_device_without_the_models_says_so_and_is_searched_again(rig):
    site = device(rig, "sunspec-meter", INVERTER)
    assert "SunSpec" in site.state("it").error
    site.emulator.set_registers("it", "holding", 40078, [*model(201, 105, {18: 500}), 0xFFFF, 0])
    site.step(60)
    assert site.values("it")["power_kw"] == 0.5


@given(st.lists(st.none() | st.tuples(st.integers(0, 0xFFFF), st.integers(0, 0xFFFF)), min_size=1))
def test_any_chain_ends_within_the_address_space(answers):
    discovery = Discovery()
    discovery.take((0x5375, 0x6E53))
    for count in range(MAX_MODELS):
        if not discovery.done:
            assert discovery.request.end <= 0x10000
            discovery.take(answers[count % len(answers)])
    assert discovery.done
