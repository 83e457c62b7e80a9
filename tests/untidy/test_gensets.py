"""Something has to form the grid, and a genset cannot always be counted on."""

import pytest

from tests.untidy.sites import DIESEL, DSE, NOON, PV_INVERTER, Untidy, yard


def without_battery(**options):
    devices = DSE | PV_INVERTER | {"inverter": None}
    grid = {"sensor": "relays", "sensor_input": 8}
    devices["relays"] = {"profile": "waveshare-relay-d"}
    site = yard(
        battery=None, pv={"device": "solar"}, generators=[DIESEL], devices=devices, grid=grid
    )
    return Untidy(site, start=NOON, pv_kw=80, **options)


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
    desk = Untidy(yard(generators=[DIESEL], devices=DSE), energy_kwh=50)
    vars(desk.genset()).update(fault)
    desk.cut_grid()
    desk.run_for(2400, tick_s=20)
    assert trouble in desk.report.alarms["generator/diesel"]
    assert desk.report.planned.problem.generators == ()
    # 20 kWh of floor, and the clinic's 5 kW for four hours at 95 %.
    assert desk.plant.energy_kwh > 20 + 20 / 0.95 - 1
    assert desk.flows.supplied("clinic")


def test_a_genset_that_is_put_back_in_auto_is_planned_on_again():
    desk = Untidy(yard(generators=[DIESEL], devices=DSE), energy_kwh=40)
    desk.genset().automatic = False
    desk.cut_grid()
    desk.run_for(60)
    desk.genset().automatic = True
    desk.run_until(lambda _: desk.flows.generators_kw, within_s=60)
    assert "generator/diesel" not in desk.report.alarms
