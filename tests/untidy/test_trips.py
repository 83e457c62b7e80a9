"""A trip teaches: come back with less, and in stages."""

import itertools

import pytest

from tests.untidy.sites import IN_A_HURRY, Untidy, home, yard


def closings_in_the_dark(steps):
    pairs = itertools.pairwise(flows for flows, _ in steps)
    return [
        name
        for before, after in pairs
        for name, closed in after.closed.items()
        if closed and not before.closed[name] and not before.live
    ]


@pytest.mark.parametrize("meter", ["shop meter", None])
def test_a_phase_limit_that_nobody_has_set_trips_the_inverter_once(meter):
    site = home(groups={"shop": {"meter": meter, "min_off_min": 1}})
    desk = Untidy(site, phases={"shop": 1}, energy_kwh=9, quirks={"max_phase_kw": 3.3})
    desk.cut_grid()
    desk.run_for(15)
    desk.switch_on("shop", 3.1, 3600)
    desk.run_for(1500)
    assert desk.plant.trips == 1
    assert desk.flows.supplied("clinic")


def test_a_battery_that_gives_less_than_its_rating_is_asked_for_less_also_after_a_restart():
    groups = {"workshop": {"min_off_min": 1}}
    desk = Untidy(yard(groups=groups), kw={"workshop": 22}, energy_kwh=190, rules_only=True)
    desk.plant.battery_share = 0.7
    desk.run_for(10)
    desk.cut_grid()
    desk.run_for(200)
    desk.restart()
    desk.run_for(200)
    assert (desk.plant.trips, desk.shed) == (1, ["workshop"])

    desk.plant.battery_share = 1
    desk.run_until(lambda _: desk.all_lit, within_s=3600, tick_s=30)


def test_a_load_that_its_cold_start_would_trip_again_comes_back_in_stages():
    kw = {"shop": 14, "offices": 12, "workshop": 13}
    desk = Untidy(yard(), kw=kw, energy_kwh=190, rules_only=True, quirks={"restart_s": 70})
    desk.cut_grid()
    desk.run_for(20)
    steps = desk.record_steps()
    desk.switch_on("clinic", 90, 5)
    desk.run_until(lambda _: not desk.flows.live, within_s=10)
    desk.run_for(90)
    assert (desk.flows.live, desk.shed) == (True, ["workshop"])
    assert closings_in_the_dark(steps) == []
    assert desk.plant.trips == 1


def test_a_trip_that_no_shedding_could_avert_moves_no_switch():
    desk = Untidy(yard(), energy_kwh=190)
    desk.cut_grid()
    desk.run_for(40)
    desk.switch_on("clinic", 75, 6)
    desk.run_for(150)
    assert (desk.plant.trips, desk.shed, desk.alarms) == (1, [], ["inverter-fault"])


def test_no_group_is_closed_while_the_inverter_is_down():
    site = yard(groups={"workshop": {"min_off_min": 0.6}})
    desk = Untidy(site, kw={"offices": 1}, energy_kwh=190, rules_only=True)
    desk.switch_on("clinic", 35, 20)
    desk.run_for(10)
    desk.cut_grid()
    desk.run_for(20)
    assert desk.shed == ["workshop"]
    steps = desk.record_steps()
    desk.plant.battery_share = 0.1  # so that it is down as the minimum off time ends
    desk.run_until(lambda _: not desk.flows.live, within_s=10)
    desk.plant.battery_share = 1
    desk.run_for(60)
    assert (desk.plant.trips, desk.all_lit) == (1, True)
    assert closings_in_the_dark(steps) == []


def test_a_wallbox_that_boots_at_full_current_trips_nothing_again_and_sheds_nobody_for_long():
    desk = Untidy(home(chargers={"bay 1": IN_A_HURRY}), energy_kwh=9)
    desk.plug("bay 1", follow_s=6)
    desk.run_for(40)
    desk.cut_grid()
    desk.run_for(300)
    assert (desk.plant.trips, desk.all_lit) == (1, True)
