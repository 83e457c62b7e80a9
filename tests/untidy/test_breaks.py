"""The first seconds of an outage, breaks that are over at once, and restarts."""

import pytest

from tests.untidy.sites import IN_A_HURRY, Untidy, home, yard

HEAVY_KW = {"shop": 14, "offices": 12, "workshop": 30}


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_one_group_goes_when_one_is_enough(seed):
    desk = Untidy(yard(), kw=HEAVY_KW, energy_kwh=180, quirks={"seed": seed})
    desk.run_for(20)
    desk.cut_grid()
    desk.run_for(120)
    assert (desk.shed, desk.plant.trips) == (["workshop"], 0)


def test_a_plan_starts_from_what_the_guard_has_just_commanded():
    desk = Untidy(yard(), kw=HEAVY_KW, energy_kwh=180)
    desk.run_for(20)
    desk.cut_grid()
    desk.run_until(lambda report: report.attempt and report.now.islanded, within_s=5)
    assert [g.name for g in desk.attempts[-1].planned.problem.groups if g.shed] == ["workshop"]


def test_a_plan_that_the_guard_has_overtaken_does_not_act():
    """The plan would rather shed the offices than the workshop, which the guard has shed since."""
    groups = {name: {"min_on_min": 0} for name in HEAVY_KW}
    desk = Untidy(
        yard(groups=groups), kw={"shop": 14, "offices": 12, "workshop": 10}, energy_kwh=180
    )
    desk.cut_grid()
    desk.run_for(40)
    stale = desk.attempts[-1]
    shed = stale.planned.plan.groups["offices"].model_copy(update={"shed": (True,) * 5})
    plan = stale.planned.plan.model_copy(
        update={"groups": stale.planned.plan.groups | {"offices": shed}}
    )
    stale = type(stale)(0, 1, stale.planned.model_copy(update={"plan": plan}))
    desk.switch_on("workshop", 20, 600)
    desk.run_until(lambda _: desk.shed, within_s=10)
    attempt, late = desk.planner.attempt, [stale]
    desk.planner.attempt = lambda request: late.pop() if late else attempt(request)
    desk.run_for(180)
    assert (late, desk.shed) == ([], ["workshop"])


@pytest.mark.parametrize("silent", [(), ("relays",), ("inverter",)])
def test_a_restart_in_an_outage_switches_nothing(silent):
    groups = {name: {"min_on_min": 1, "min_off_min": 1} for name in HEAVY_KW}
    site = yard(groups=groups, outage={"reserve_hours": 1})
    desk = Untidy(site, kw={"shop": 5, "offices": 14, "workshop": 16}, energy_kwh=60)
    desk.run_for(10)
    desk.cut_grid()
    desk.run_for(120)
    before = dict(desk.flows.closed)
    assert not all(before.values())
    desk.restart(down_s=8, meanwhile=lambda: desk.disconnect(*silent))
    closed = desk.watch(3, lambda flows: flows.closed)
    desk.reconnect(*silent)
    closed += desk.watch(40, lambda flows: flows.closed)
    assert all(now == before for now in closed)


def test_a_recloser_s_blinks_at_the_floor_shed_nobody():
    desk = Untidy(yard(battery={"reserve_kwh": 0}, tariff={"periods": None}), energy_kwh=20)
    for pause_s in (20, 6, 40):
        desk.run_for(pause_s)
        desk.blink()
    desk.run_for(120)
    assert (desk.shed, desk.report.now.islanded) == ([], False)
    assert set(desk.alarms) <= {"battery-low"}


def test_nobody_is_shed_at_the_floor_while_the_inverter_waits_to_rejoin_the_grid():
    site = yard(battery={"reserve_kwh": 0}, tariff={"periods": None})
    desk = Untidy(site, energy_kwh=20, quirks={"resync_s": 120})
    desk.run_for(10)
    desk.blink(15)
    desk.run_for(200)
    assert (desk.shed, desk.report.now.islanded) == ([], False)


def test_a_boot_with_the_outage_saved_and_the_grid_back_sheds_nobody():
    desk = Untidy(yard(), energy_kwh=190)
    desk.cut_grid()
    desk.run_for(40)

    def the_outage_runs_its_course():
        desk.restore_grid()
        desk.plant.energy_kwh = 19
        desk.world.demand_kw["workshop"] = 45

    desk.restart(down_s=8 * 3600, meanwhile=the_outage_runs_its_course)
    desk.run_for(90)
    assert (desk.shed, desk.report.now.islanded) == ([], False)


@pytest.mark.parametrize(("break_s", "back"), [(60, True), (240, False)])
def test_only_a_break_of_three_minutes_costs_a_minimum_off_time(break_s, back):
    desk = Untidy(yard(), kw=HEAVY_KW, energy_kwh=180)
    desk.run_for(20)
    desk.blink(break_s)
    desk.run_for(100)
    assert (desk.shed, desk.all_lit) == (["workshop"], back)


def test_groups_yield_for_a_moment_to_cars_that_would_trip_the_inverter_as_they_back_off():
    site = yard(chargers={"bay 1": IN_A_HURRY, "bay 2": IN_A_HURRY})
    desk = Untidy(site, kw={"workshop": 25}, energy_kwh=150)
    for bay in ("bay 1", "bay 2"):
        desk.plug(bay, follow_s=6)
    desk.run_for(50)
    assert desk.flows.load_kw > 1.5 * 50
    desk.cut_grid()
    desk.run_for(40)
    assert (desk.plant.trips, desk.shed, desk.all_lit) == (0, ["workshop"], True)


def test_a_meter_that_is_dark_with_the_grid_is_no_alarm_but_one_that_stays_silent_is():
    desk = Untidy(yard(outage={"grid_steady_s": 0}), energy_kwh=190)
    desk.run_for(10)
    desk.blink(60)
    desk.run_for(40)
    assert desk.alarms == []
    desk.disconnect("main meter")
    desk.run_for(60)
    assert sorted(desk.alarms) == ["device/main meter", "grid-meter"]


@pytest.mark.parametrize("meters", [True, False])
def test_a_blackout_with_no_fault_code_is_in_the_ledger_and_an_alarm(meters):
    gone = () if meters else ("shop", "offices")
    groups, devices = {n: {"meter": None} for n in gone}, {f"{n} meter": None for n in gone}
    site = home(groups=groups, devices=devices, battery={"grid_charging": False})
    desk = Untidy(site, energy_kwh=0.52)
    desk.run_for(5)
    desk.cut_grid()
    desk.run_until(lambda _: not desk.flows.live, within_s=120)
    desk.run_for(240)
    assert desk.report.now.groups["clinic"].supplied is False
    assert "dark" in desk.report.alarms["inverter-fault"]
    desk.restore_grid()
    dark_s = 240 + desk.run_until(lambda _: desk.flows.live, within_s=60)
    desk.run_for(10)
    clinic = desk.report.indicators["clinic"]
    assert (clinic.dic_min * 60, clinic.fic) == (pytest.approx(dark_s, abs=12), 1)
    assert set(desk.alarms) == {"battery-low", "inverter-fault"}


def test_the_inverter_tells_of_an_outage_when_the_sensor_dies_with_the_grid():
    desk = Untidy(yard(grid={"sensor": "main meter"}), energy_kwh=190)
    desk.run_for(10)
    desk.cut_grid()
    desk.run_until(lambda report: report.now.islanded, within_s=10)


def test_a_restart_in_a_short_break_does_not_make_it_a_long_one():
    desk = Untidy(yard(), kw=HEAVY_KW, energy_kwh=180)
    desk.run_for(20)
    desk.cut_grid()
    desk.run_for(40)
    desk.restart()
    desk.run_for(40)
    desk.restore_grid()
    desk.run_for(100)
    assert (desk.shed, desk.all_lit) == (["workshop"], True)
