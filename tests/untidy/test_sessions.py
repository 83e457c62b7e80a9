"""After a time unwatched, a session goes on only for what is plainly the same car."""

from datetime import timedelta

import pytest

from tests.untidy.sites import IN_A_HURRY, Untidy, yard


@pytest.fixture
def desk():
    desk = Untidy(yard(chargers={"bay 1": IN_A_HURRY}))
    desk.plug("bay 1", energy_kwh=0.3, hours=100)
    desk.run_for(30)
    return desk


def car(desk):
    desk.run_for(30)
    return desk.report.now.chargers["bay 1"].car


def swap(desk):
    desk.unplug("bay 1")
    desk.plug("bay 1", hours=100)


def test_the_next_car_after_a_day_s_downtime_has_a_session_of_its_own(desk):
    before = car(desk)
    desk.restart(down_s=20 * 3600, meanwhile=lambda: swap(desk))
    after = car(desk)
    assert after.session != before.session
    assert after.departs > desk.plant.at


def test_so_has_one_that_came_while_its_charger_was_silent(desk):
    before = car(desk)
    desk.disconnect("charger 1")
    desk.run_for(10)
    swap(desk)
    desk.run_for(3600, tick_s=300)
    desk.reconnect("charger 1")
    assert car(desk).session != before.session


def test_so_has_one_whose_downtime_shows_only_once_the_clock_is_set(desk):
    before = car(desk)

    def the_clock_stands_still():
        swap(desk)
        desk.clock.jump(-timedelta(hours=20))

    desk.restart(down_s=20 * 3600, meanwhile=the_clock_stands_still)
    desk.run_for(10)
    desk.clock.jump(timedelta(hours=20))
    assert car(desk).session != before.session


def test_a_short_restart_keeps_the_session(desk):
    before = desk.report.now.chargers["bay 1"].car
    desk.restart(down_s=60)
    assert car(desk).session == before.session


def test_so_does_a_long_one_over_which_the_charger_s_count_has_stood_still(desk):
    desk.run_for(60)
    before = car(desk)
    desk.restart(down_s=20 * 3600)
    assert car(desk).session == before.session
