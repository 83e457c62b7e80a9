"""What was found on a device is kept to, and handed back."""

import json
import threading

import pytest

from hw.found_file import NAME
from tests.hw.bare import profile_from, sunspec

LIMIT, SWITCH, ON, OFF = 13073, 13086, 0xAA, 0x55
COMMISSIONED = {LIMIT: 4000, SWITCH: ON}
PCT, TIMER, ENABLE = 40059, 40061, 40063


def controls(words):
    return sunspec((103, 50, {}), (123, 24, words))


def test_a_commissioned_limit_is_never_raised_and_is_what_we_release_to(bare):
    it = bare("sungrow-sh", COMMISSIONED)
    assert it.state.found_limits == {"export_limit_kw": 4}
    assert it.command(export_limit_kw=10) == it.command(export_limit_kw=None) == []
    for released in (10, None):
        assert it.command(export_limit_kw=1) == [(6, LIMIT, 1000)]
        assert it.state.found_limits == {"export_limit_kw": 4}
        assert it.command(export_limit_kw=released) == [(6, LIMIT, 4000)]


def test_a_key_allows_raising_it(bare):
    it = bare("sungrow-sh", COMMISSIONED, raise_limits=True)
    assert it.command(export_limit_kw=10) == [(6, LIMIT, 10000)]
    assert it.command(export_limit_kw=None) == [(6, LIMIT, 4000)]


@pytest.mark.parametrize(("switch", "frame"), [(ON, (6, LIMIT, 4000)), (OFF, (6, SWITCH, OFF))])
def test_it_is_on_the_disk_before_the_first_write_and_outlives_a_crash(
    bare, tmp_path, switch, frame
):
    it, saved = bare("sungrow-sh", {LIMIT: 4000, SWITCH: switch}, state_dir=tmp_path), []
    it.on_write = lambda: saved.append(json.loads((tmp_path / NAME).read_text()))
    it.command(export_limit_kw=0)
    assert saved[0]["devices"]["it"]["export_limit_kw"]["found"]["13073"] == [4000]
    it.start()
    assert it.command(export_limit_kw=None) == [frame]


@pytest.mark.parametrize("while_stopped", [False, True])
@pytest.mark.parametrize("watts", [2000, 6000])
def test_an_installers_later_change_counts(bare, tmp_path, while_stopped, watts):
    it = bare("sungrow-sh", COMMISSIONED, state_dir=tmp_path)
    it.command(export_limit_kw=3)
    if while_stopped:
        it.fleet.stop()
    it.words[LIMIT] = watts
    it.start() if while_stopped else it.step()
    it.command(export_limit_kw=3)
    assert (it.words[LIMIT], it.state.found_limits) == (
        min(watts, 3000),
        {"export_limit_kw": watts / 1000},
    )
    it.command(export_limit_kw=None)
    assert it.words[LIMIT] == watts


@pytest.mark.parametrize(
    ("profile", "words", "odd"),
    [
        ("sungrow-sh", COMMISSIONED, {LIMIT: 0, SWITCH: 0}),
        ("sungrow-sh", COMMISSIONED, {SWITCH: OFF}),
        ("deye-3p", {0: 5, 143: 4000}, {143: 0}),
        ("sofar-hyd", {0x1023: 1, 0x1024: 40}, {0x1023: 2}),
    ],
)
def test_what_a_booting_device_shows_is_not_taken_for_an_installer_s(bare, profile, words, odd):
    it = bare(profile, words)
    it.command(export_limit_kw=2)
    it.step(100)
    ours = dict(it.words)
    it.words |= odd
    it.step()
    it.words = ours
    it.step(10)
    it.command(after_s=100, export_limit_kw=10)
    assert it.state.found_limits == {"export_limit_kw": 4}
    assert {at: it.words[at] for at in words} == words


def test_a_write_that_shows_late_or_rounded_is_not_taken_for_an_installers(bare):
    it = bare("sungrow-sh", COMMISSIONED)
    it.ignored.add(LIMIT)
    it.command(export_limit_kw=1)
    it.words[LIMIT] = 1000
    it.step()
    it.on_write = lambda: it.words.update({LIMIT: 2300})
    it.command(export_limit_kw=2.345)
    it.step(100)
    assert it.state.found_limits == {"export_limit_kw": 4}


def test_a_sunspec_limit_that_we_never_set_stays_on_and_comes_back_without_a_timer(bare):
    it = bare("sunspec-inverter", controls({5: 70, 9: 1}))
    assert it.command(pv_limit_pct=None) == it.command(pv_limit_pct=80) == []
    assert it.command(pv_limit_pct=30) == [(16, PCT, 30, 0, 0, 0, 1)]  # a lapse would lift both
    it.words[ENABLE] = 0  # it has restarted
    it.step()
    assert it.command(pv_limit_pct=None) == [(16, PCT, 70, 0, 0, 0, 1)]
    assert it.command(after_s=100) == it.command(after_s=100) == []
    assert it.state.found_limits == {"pv_limit_pct": 70}


def test_a_limit_under_our_own_timer_is_an_earlier_runs(bare):
    it = bare("sunspec-inverter", controls({5: 20, 7: 120, 9: 1}))
    assert it.state.found_limits == {}
    assert it.command(pv_limit_pct=None) == [(16, ENABLE, 0)]


def test_the_last_limit_before_a_stop_lasts_and_is_still_known_as_ours(bare, tmp_path):
    it = bare("sunspec-inverter", controls({}), state_dir=tmp_path)
    it.command(pv_limit_pct=40)
    it.fleet.make_final()
    assert it.command(pv_limit_pct=40) == [(16, PCT, 40, 0, 0, 0, 1)]
    it.fleet.stop()
    it.start()
    assert it.command(pv_limit_pct=60) == [(16, PCT, 60, 0, 120, 0, 1)]


def test_a_hold_made_of_a_setting_is_undone_after_a_crash(bare, tmp_path):
    text = """[commands.battery_kw]
    set = [{ at = 77, restore = true }, { at = 49 }]
    zero = { at = 77, raw = 0 }
    release = { at = 77, restore = true }"""
    it = bare(profile_from(text), {77: 2500}, state_dir=tmp_path)
    assert it.command(battery_kw=None) == []
    assert it.command(battery_kw=0) == [(16, 77, 0)]
    it.start()
    assert it.command(battery_kw=2) == [(16, 77, 2500), (16, 49, 2)]


def test_a_limit_that_moves_every_second_is_saved_once(bare, tmp_path, monkeypatch):
    saves = []
    monkeypatch.setattr("hw.found_file._replace", lambda _, text: saves.append(text))
    it = bare("sungrow-sh", COMMISSIONED, state_dir=tmp_path)
    for watts in range(100):
        it.command(export_limit_kw=watts / 1000)
    assert (len(it.frames), len(saves)) == (100, 1)


def test_a_disk_that_cannot_be_written_does_not_stop_control(bare, tmp_path):
    (tmp_path / "file").touch()
    it = bare("sungrow-sh", COMMISSIONED, state_dir=tmp_path / "file" / "state")
    assert it.command(export_limit_kw=1) == [(6, LIMIT, 1000)]
    assert "Cannot save" in it.fleet.problem
    assert it.command(export_limit_kw=None) == [(6, LIMIT, 4000)]


def test_nor_does_one_that_hangs(bare, tmp_path, monkeypatch):
    freed = threading.Event()
    monkeypatch.setattr("hw.found_file._replace", lambda *_: freed.wait(20))
    monkeypatch.setattr("hw.found_file.PATIENCE_S", 0.1)
    it = bare("sungrow-sh", COMMISSIONED, state_dir=tmp_path)
    assert it.command(export_limit_kw=1) == [(6, LIMIT, 1000)]
    freed.set()


@pytest.mark.parametrize("text", ["", "{", '{"version": 2, "devices": {}}'])
def test_a_damaged_file_is_set_aside(bare, tmp_path, text):
    (tmp_path / NAME).write_text(text)
    it = bare("sungrow-sh", COMMISSIONED, state_dir=tmp_path)
    assert it.state.found_limits == {"export_limit_kw": 4}
    assert (tmp_path / "found-settings.damaged").read_text() == text
