"""No single sample decides, and no lasting overload is missed."""

from dataclasses import replace
from datetime import timedelta
from functools import partial

import pytest

from hw.readings import Reading
from tests.support.station import START
from tests.untidy.sites import NOON, PV_INVERTER, Untidy, home, yard


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("group", ["shop", "clinic"])
def test_a_motor_s_start_in_an_outage_sheds_nobody_and_is_not_remembered(group, seed):
    desk = Untidy(home(), energy_kwh=9, quirks={"seed": seed})
    desk.cut_grid()
    desk.run_for(10)
    for _ in range(6):
        desk.switch_on(group, 1.5, 6, inrush=6)
        desk.run_for(2)
        assert desk.cycle.memory().tracked.demand_kw[group] < 3
        desk.run_for(9)
    assert (desk.shed, desk.plant.trips) == ([], 0)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("meter", ["workshop meter", None])
@pytest.mark.parametrize("kw", [36, 56])
def test_a_lasting_overload_is_shed_before_the_inverter_trips(kw, meter, seed):
    """1.2 times the rating is borne for 12 s, and 1.6 times for 4 s."""
    desk = Untidy(
        yard(groups={"workshop": {"meter": meter}}), energy_kwh=190, quirks={"seed": seed}
    )
    desk.cut_grid()
    desk.run_for(10 + seed)
    desk.switch_on("workshop", kw, 600)
    desk.run_for(40)
    assert (desk.plant.trips, desk.flows.closed["workshop"]) == (0, False)
    assert desk.shed == ["workshop"] or meter is None


def test_an_inverter_with_a_long_short_time_rating_is_left_to_use_it():
    site = yard(outage={"overload_s": 30})
    desk = Untidy(site, energy_kwh=190, quirks={"trip_curve": ((1, 30), (1.5, 4))})
    desk.cut_grid()
    desk.run_for(40)
    desk.switch_on("workshop", 36, 10)
    desk.run_for(30)
    assert desk.shed == []
    desk.switch_on("workshop", 36, 600)
    desk.run_for(30)
    assert (desk.shed, desk.plant.trips) == (["workshop"], 0)


@pytest.mark.parametrize("start", [START, NOON], ids=["asleep", "wires off"])
def test_a_silent_pv_inverter_hides_no_overload(start):
    desk = Untidy(yard(pv={"device": "solar"}, devices=PV_INVERTER), start=start, energy_kwh=190)
    desk.disconnect("solar")
    desk.run_for(10)
    desk.cut_grid()
    desk.run_for(40)
    desk.switch_on("clinic", 30, 600)
    desk.run_for(120)
    assert (desk.shed, desk.plant.trips) == (["workshop"], 0)
    assert desk.alarms == ([] if start == START else ["device/solar"])


def test_pv_that_shines_on_behind_a_broken_link_still_carries_its_groups():
    site = yard(pv={"device": "solar"}, devices=PV_INVERTER)
    desk = Untidy(site, start=NOON, pv_kw=40, kw={"workshop": 50}, energy_kwh=150, rules_only=True)
    desk.run_for(10)
    desk.cut_grid()
    desk.run_for(10)
    desk.disconnect("solar")
    desk.run_for(60)
    assert (desk.shed, desk.plant.trips) == ([], 0)


@pytest.mark.parametrize("islanded", [False, True])
def test_a_surge_as_a_plan_is_asked_for_sheds_nobody(islanded):
    site = yard(grid={"max_import_kw": 40}, outage={"overload_s": 10})
    start = START + timedelta(minutes=14)
    quirks = {"trip_curve": ((1, 12),)}
    desk = Untidy(site, start=start, energy_kwh=190 if islanded else 20, quirks=quirks)
    if islanded:
        desk.cut_grid()
    desk.run_for(35 if islanded else 25)  # just before the plan for the next step is asked for
    desk.switch_on("shop", 40, 3)
    desk.run_for(120)
    assert desk.shed == []


def test_on_the_grid_a_lasting_overload_sheds_and_the_group_returns_once_it_fits():
    site = yard(battery=None, grid={"max_import_kw": 40}, groups={"workshop": {"min_off_min": 1}})
    desk = Untidy(site)
    desk.run_for(10)
    desk.switch_on("clinic", 20, 60)
    desk.run_for(30)
    assert (desk.shed, desk.flows.grid_kw < 40) == (["workshop"], True)
    desk.run_until(lambda _: desk.all_lit, within_s=90)


def test_a_state_of_charge_that_no_power_explains_is_believed_only_once_it_lasts():
    desk = Untidy(yard(), energy_kwh=190)
    desk.cut_grid()
    desk.run_for(40)
    desk.lies = {"inverter": {"soc_pct": 0}}
    desk.run_for(10)
    desk.lies = {}
    desk.run_for(20)
    assert (desk.shed, desk.alarms) == ([], [])
    desk.lies = {"inverter": {"soc_pct": 8}}
    desk.run_for(130)
    assert sorted(desk.shed) == ["offices", "shop", "workshop"]


def test_a_battery_that_idles_beside_silent_pv_is_no_dark_site():
    unmetered = ("shop", "offices", "workshop")
    groups, gone = {n: {"meter": None} for n in unmetered}, {f"{n} meter": None for n in unmetered}
    site = yard(pv={"device": "solar"}, groups=groups, devices=PV_INVERTER | gone)
    desk = Untidy(site, start=NOON, pv_kw=24, energy_kwh=120, quirks={"noise": 0.01})
    desk.run_for(10)
    desk.cut_grid()
    desk.run_for(10)
    desk.disconnect("solar")
    desk.run_for(200)
    assert (desk.shed, desk.alarms) == ([], ["device/solar"])


@pytest.mark.parametrize("seed", range(1, 7))
@pytest.mark.parametrize("kw", [45, 75], ids=["borne", "trips"])
def test_a_critical_group_s_surge_is_no_sign_of_a_low_battery(kw, seed):
    desk = Untidy(yard(), energy_kwh=45, rules_only=True, quirks={"seed": seed})
    desk.cut_grid()
    desk.run_for(10 + seed)
    desk.switch_on("clinic", kw, 6)
    desk.run_for(20)
    assert "battery-low" not in desk.alarms


def test_an_old_reading_of_pv_does_not_make_one_held_sample_a_lasting_overload():
    desk = Untidy(home(), energy_kwh=9, rules_only=True)
    desk.cut_grid()
    desk.run_for(10)
    states = desk.devices.states

    def surge(pv_age_s):
        now, inverter = desk.clock.monotonic(), states()["inverter"]
        readings = {"battery_kw": Reading(7, now), "pv_kw": Reading(0, now - pv_age_s)}
        return states() | {"inverter": replace(inverter, readings=inverter.readings | readings)}

    for pv_age_s in (1.5, 0):
        desk.devices.states = partial(surge, pv_age_s)
        desk.run_for(0.5, tick_s=0.5)
    assert desk.shed == []
    desk.run_for(3)
    assert desk.shed != []


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("kw", "inrush", "shed"), [(17, 1, ["shop"]), (4, 7, [])])
def test_one_phase_far_over_its_limit_is_relieved_at_once_unless_by_an_inrush(
    kw, inrush, shed, seed
):
    site = yard(outage={"max_phase_kw": 15, "overload_s": 12})
    quirks = {"seed": seed, "trip_curve": ((1, 12), (1.5, 5))}
    desk = Untidy(site, phases={"shop": 1}, kw={"workshop": 1}, energy_kwh=190, quirks=quirks)
    desk.cut_grid()
    desk.run_for(10 + seed)
    desk.switch_on("shop", kw, 600, inrush=inrush)
    desk.run_for(20)
    assert (desk.shed, desk.plant.trips) == (shed, 0)
