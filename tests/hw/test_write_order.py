"""Later writes wait for earlier ones, and stored registers are spared."""

import itertools

import pytest

from tests.hw.bare import profile_from, sunspec

SUNGROW = {13049: 0, 13050: 0xCC, 13086: 0x55}
SMA = sunspec((1, 66, {2: 0x534D, 3: 0x4100}), (103, 50, {}), (123, 24, {}))
MODE, DIRECTION, POWER, HEARTBEAT = 13049, 13050, 13051, 13079


@pytest.mark.parametrize(
    ("fault", "address"),
    [
        ("refused", POWER),
        ("ignored", POWER),
        ("unanswered", POWER),
        ("ignored", DIRECTION),
        ("refused", HEARTBEAT),
        ("unanswered", HEARTBEAT),
    ],
)
def test_enable_never_follows_a_value_or_watchdog_that_failed(bare, fault, address):
    it = bare("sungrow-sh", SUNGROW | {POWER: 9000})
    getattr(it, fault).add(address)
    for _ in range(5):
        it.command(battery_kw=2)
    assert MODE not in [frame[1] for frame in it.frames]
    assert it.state.unconfirmed == it.state.pending == {"battery_kw"}
    getattr(it, fault).clear()
    it.step(60)
    assert [it.words[at] for at in (POWER, DIRECTION, HEARTBEAT, MODE)] == [2000, 0xBB, 20, 3]
    assert not it.state.pending


def test_a_value_that_keeps_changing_is_still_switched_on(bare):
    it = bare("sungrow-sh", SUNGROW)
    for watts in range(1000, 1020):
        it.fleet.command("it", {"battery_kw": watts / 1000})
        it.step(0.5, requests=1)
    assert it.words[MODE] == 3
    it.step()
    assert it.words[POWER] == 1019


def test_a_release_tries_every_switch(bare):
    it = bare("sungrow-sh-forced", {MODE: 2, DIRECTION: 0xAA})
    it.refused.add(DIRECTION)
    it.command(battery_kw=None)
    assert (it.words[MODE], it.state.pending) == (0, {"battery_kw"})


def test_a_release_raises_a_limit_only_once_the_forced_mode_has_ended(bare):
    text = """[commands.battery_kw]
    set = [{ at = 32, scale = 0.001 }, { at = 29, raw = 1 }]
    release = [{ at = 29, raw = 0 }, { at = 32, scale = 0.1, copy_of.at = 68 }]"""
    it = bare(profile_from(text), {68: 8})
    it.command(battery_kw=1)
    it.refused.add(29)
    assert {frame[1] for frame in it.command(battery_kw=None)} == {29}
    it.refused.clear()
    assert it.command(after_s=10) == [(16, 29, 0), (16, 32, 80)]


def test_a_refused_set_up_does_not_keep_a_current_from_being_lowered(bare):
    it = bare("heidelberg-energy-control", {261: 100})
    it.refused.add(258)
    assert (6, 261, 160) not in it.command(current_a=16)
    assert (6, 261, 60) in it.command(current_a=6)


STORED = """[commands.battery_kw]
set = { at = 1, type = "int16", scale = 0.1, stored = true }
release = { at = 1, raw = 999 }
ration.per_day = 40"""


def test_a_rise_waits_for_the_dead_band_and_the_interval(bare):
    it = bare(profile_from(STORED), {})
    assert it.command(battery_kw=2) == [(16, 1, 20)]
    assert (it.command(battery_kw=3), it.state.rationed) == ([], {"battery_kw"})
    assert it.command(after_s=30) == [(16, 1, 30)]
    assert (it.command(after_s=60, battery_kw=3.1), it.state.pending) == ([], set())
    assert (it.state.writes, it.state.stored_writes) == (2, 2)


def test_a_move_towards_zero_never_waits(bare):
    it = bare(profile_from(STORED), {})
    it.command(battery_kw=9)
    assert it.command(battery_kw=5) == [(16, 1, 50)]
    assert it.command(battery_kw=4.95) == [(16, 1, 48)]
    assert it.command(battery_kw=4.9) == []
    assert it.command(battery_kw=-5) == [(16, 1, 0)]
    assert it.command(battery_kw=None) == [(16, 1, 999)]
    it.fleet.make_final()
    assert it.command(battery_kw=7) == [(16, 1, 70)]


def test_with_its_budget_spent_a_battery_is_left_to_meet_peaks_by_itself(bare):
    it = bare(profile_from(STORED), {})
    for step in range(12):
        it.command(after_s=31, battery_kw=step % 2)
    it.command(after_s=31, battery_kw=8)
    assert (it.words[1], it.state.spent) == (999, {"battery_kw"})
    it.step(3 * 3600)
    assert (it.words[1], it.state.spent) == (80, set())


@pytest.mark.parametrize(
    ("profile", "words", "name", "values"),
    [
        ("goodwe-et", {47511: 1}, "battery_kw", (0, None)),
        ("goodwe-et", {47511: 1}, "battery_kw", (3, 1, 0, -2, None)),
        ("goodwe-et", {}, "export_limit_kw", (3, None)),
        ("sunspec-inverter", SMA, "pv_limit_pct", (95, None)),
    ],
)
def test_no_pattern_of_commands_outruns_the_day_s_budget(bare, profile, words, name, values):
    it = bare(profile, words)
    for value in itertools.islice(itertools.cycle(values), 86_400 // 120):
        it.command(after_s=120, **{name: value})
    assert 100 < it.state.stored_writes <= 205


def test_an_sma_whose_switch_must_rest_is_opened_by_its_value(bare):
    it = bare("sunspec-inverter", SMA)
    it.command(pv_limit_pct=20)
    assert [frame[2:] for frame in it.command(pv_limit_pct=None)] == [(100, 0, 120, 0)]


def test_in_an_outage_a_stored_limit_is_lifted_at_once(bare):
    it = bare("goodwe-et", {})
    it.command(export_limit_kw=3)
    assert it.command(export_limit_kw=None) == []
    it.fleet.set_islanded(True)
    assert it.command(export_limit_kw=None) == [(16, 47509, 0)]


def test_a_stored_mode_does_not_slow_a_power_that_is_in_ram(bare):
    text = """[commands.battery_kw]
    set = [{ at = 5, volatile = true }, { at = 1, raw = 3, stored = true }]"""
    it = bare(profile_from(text), {})
    it.command(battery_kw=1)
    assert it.command(battery_kw=2) == [(16, 5, 2)]
    assert (it.state.writes, it.state.stored_writes) == (3, 1)


def test_a_stored_current_does_not_follow_each_stir_of_the_voltage(bare):
    text = "commands.max_charge_kw.set = { at = 108, scale = 0.001, times.at = 587, stored = true }"
    it = bare(profile_from(text), {587: 51})
    assert it.command(max_charge_kw=5) == [(16, 108, 98)]
    it.words[587] = 52
    assert it.command(after_s=60) == []
    it.words[587] = 56
    assert it.command() == [(16, 108, 89)]


def test_an_smas_switch_is_written_once(bare):
    it = bare("sunspec-inverter", SMA)
    for pct in (50, 60, 40, 40):
        it.command(after_s=50, pv_limit_pct=pct)
    assert [frame[2:] for frame in it.frames] == [
        (50, 0, 120, 0, 1),
        *((pct, 0, 120, 0) for pct in (60, 40, 40)),
    ]
    assert it.state.stored_writes == 1


def test_neighbours_are_not_joined_across_a_write_that_stands_between_them(bare):
    writes = "{ at = 10, scale = 0.001 }, { at = 20, raw = 1, function = 6 }, { at = 11, raw = 7 }"
    it = bare(profile_from(f"[commands.battery_kw]\nset = [{writes}]"), {})
    assert it.command(battery_kw=2) == [(16, 10, 2000), (6, 20, 1), (16, 11, 7)]
