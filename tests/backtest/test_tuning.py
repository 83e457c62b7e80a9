"""What keeps the controller ahead of the plain rule when a forecast is wrong."""

from datetime import timedelta

import pytest

from controller.simulation.world import World
from tests.support.station import DEMAND_KW, START, Desk, station

MORNING = START + timedelta(hours=8)


def test_a_battery_is_planned_for_a_busy_a_bright_and_a_dull_future_that_share_the_present():
    desk = Desk(station(), start=MORNING, world=World(40, dict(DEMAND_KW)))
    desk.settle()
    planned = desk.report.planned
    busy, bright, dull = planned.problem.futures
    shop, pv = planned.demand_forecasts["shop"], planned.pv_forecast
    assert planned.plan.scenario == 0
    busy_kw = 0.4 * shop.mean[5] + 0.6 * shop.p90[5]
    assert busy.groups[1].demand_kw[5] == pytest.approx(busy_kw, abs=0.01)
    low, middle, high = (future.pv.available_kw[5] for future in (dull, busy, bright))
    assert pv.p10[5] < low < pv.mean[5] < middle < high < pv.p90[5]
    assert {future.pv.available_kw[0] for future in (dull, busy, bright)} == {40}


@pytest.mark.parametrize(("max_export_kw", "waits"), [(100, False), (25, True)])
def test_a_morning_surplus_is_stored_at_once_unless_noon_will_pass_the_export_limit(
    max_export_kw, waits
):
    site = station(grid={"max_export_kw": max_export_kw}, pv={"peak_kw": 100})
    desk = Desk(site, start=MORNING, energy_kwh=170, world=World(40, dict(DEMAND_KW)))
    desk.run_for(30)
    assert desk.flows.grid_kw < -15 if waits else desk.flows.battery_kw == pytest.approx(-16)


def test_in_an_outage_cars_get_what_a_group_beyond_the_supply_cannot_use():
    world = World(60, {**DEMAND_KW, "workshop": 220})
    site = station(grid={"max_import_kw": 250, "max_phase_amps": 400})
    desk = Desk(site, start=MORNING, energy_kwh=196, world=world)
    desk.run_for(10)
    desk.cut_grid()
    desk.plug("bay 1")
    desk.run_for(240, tick_s=5)
    assert not desk.flows.closed["workshop"]
    assert desk.flows.cars_kw["bay 1"] > 4
