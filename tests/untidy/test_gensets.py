"""Something has to form the grid, and a genset cannot always be counted on."""

import pytest

from controller.site.advice import advice
from tests.untidy.sites import DIESEL, DSE, NOON, PV_INVERTER, Untidy, yard

BY_INPUT = {"sensor": "relays", "sensor_input": 8}


def without_battery(grid=BY_INPUT, **options):
    devices = DSE | PV_INVERTER | {"inverter": None, "relays": {"profile": "waveshare-relay-d"}}
    site = yard(
        battery=None, pv={"device": "solar"}, generators=[DIESEL], devices=devices, grid=grid
    )
    return Untidy(site, start=NOON, pv_kw=80, **options)


def beside_a_battery(energy_kwh, **options):
    return Untidy(yard(generators=[DIESEL], devices=DSE), energy_kwh=energy_kwh, **options)


def carrying(desk):
    desk.run_for(10)
    desk.cut_grid()
    desk.run_until(lambda _: desk.flows.generators_kw, within_s=90)
    desk.run_for(90)
    return desk


@pytest.mark.parametrize("rules_only", [False, True])
def test_at_noon_the_genset_forms_the_grid_and_pv_leaves_it_its_minimum_load(rules_only):
    desk = without_battery(rules_only=rules_only)
    desk.run_for(20)
    desk.cut_grid()
    desk.run_for(120)
    flows = desk.watch(400, lambda flows: flows)
    assert all(f.live for f in flows)
    assert sum(f.generators_kw["diesel"] for f in flows) / 400 == pytest.approx(12, abs=2)
    assert sum(f.pv_kw for f in flows) / 400 > 10
    assert (desk.genset().starts, desk.genset().reverse_trips) == (1, 0)
    assert (desk.shed, desk.alarms) == ([], ["planner"] * rules_only)


def test_a_dark_site_is_an_alarm_and_a_failed_start_is_tried_again():
    desk = without_battery()
    desk.genset().fails_to_start = True
    desk.run_for(10)
    desk.cut_grid()
    desk.run_for(120)
    assert desk.report.alarms.keys() == {"dark", "generator/diesel"}
    desk.genset().fails_to_start = False
    desk.run_until(lambda report: desk.all_lit and not report.alarms, within_s=400)
    assert desk.shed == []


@pytest.mark.parametrize(
    ("fault", "trouble"),
    [
        ({"fails_to_start": True}, "did not start"),
        ({"automatic": False}, "is not in Auto"),
        ({"fuel_pct": 0}, "is out of fuel"),
    ],
)
def test_the_critical_reserve_is_kept_without_a_genset_that_is_not_available(fault, trouble):
    desk = beside_a_battery(50)
    vars(desk.genset()).update(fault)
    desk.cut_grid()
    desk.run_for(2400, tick_s=20)
    assert trouble in desk.report.alarms["generator/diesel"]
    assert desk.report.planned.problem.generators == ()
    # 20 kWh of floor, and the clinic's 5 kW for four hours at 95 %.
    assert desk.plant.energy_kwh > 20 + 20 / 0.95 - 1
    assert desk.flows.supplied("clinic")


def test_a_genset_that_is_put_back_in_auto_is_planned_on_again():
    desk = beside_a_battery(40)
    desk.genset().automatic = False
    desk.cut_grid()
    desk.run_for(60)
    desk.genset().automatic = True
    desk.run_until(lambda _: desk.flows.generators_kw, within_s=60)
    assert "generator/diesel" not in desk.report.alarms


def test_nobody_is_kept_dark_beside_a_genset_to_refill_a_battery_that_it_does_not_charge():
    desk = carrying(beside_a_battery(25))
    desk.run_for(1200, tick_s=10)
    assert (desk.shed, desk.plant.energy_kwh > 24) == ([], True)


@pytest.mark.parametrize("build", [without_battery, lambda: beside_a_battery(25)])
def test_a_panel_that_falls_silent_is_no_stopped_genset(build):
    desk = carrying(build())
    desk.disconnect("dse")
    live = desk.watch(120, lambda flows: flows.live)
    desk.reconnect("dse")
    live += desk.watch(30, lambda flows: flows.live)
    assert (all(live), desk.shed) == (True, [])
    assert set(desk.alarms) - {"battery-low"} == {"device/dse"}


def test_one_that_stops_behind_a_silent_panel_leaves_a_dark_site_all_the_same():
    desk = carrying(without_battery())
    desk.disconnect("dse")
    desk.genset().fuel_pct = 0
    desk.run_until(lambda report: "dark" in report.alarms, within_s=40)
    assert desk.report.now.groups["clinic"].supplied is False


def test_a_genset_that_has_tripped_is_started_again_at_once():
    desk = carrying(without_battery())
    desk.world.pv_kw = 0
    desk.switch_on("clinic", 65, 3)
    desk.run_until(lambda _: not desk.flows.live, within_s=5)
    desk.run_until(lambda _: desk.flows.live, within_s=45)
    assert "generator/diesel" in desk.alarms


def test_one_that_somebody_stops_for_a_moment_teaches_no_limit():
    desk = carrying(without_battery())
    desk.genset().automatic = False
    desk.run_for(20)
    desk.genset().automatic = True
    desk.run_for(180)
    assert (desk.all_lit, desk.shed) == (True, [])


def test_an_outage_is_seen_though_the_meter_that_should_tell_it_dies_with_the_grid():
    desk = without_battery(grid={})
    assert any("stays powered in an outage" in warning for warning in advice(desk.plant.site))
    assert carrying(desk).all_lit
    desk.restore_grid()
    desk.run_until(lambda report: not report.now.islanded, within_s=120)
