import json

import pytest

from controller.planning.check import check
from controller.planning.formats import read_problem
from controller.planning.solve import solve


@pytest.fixture
def planned(shared):
    def plan_of(name):
        problem = read_problem(shared / f"cases/grid/{name}.json")
        plan = solve(problem)
        assert (plan.status, check(problem, plan)) == ("optimal", [])
        return plan

    return plan_of


@pytest.mark.parametrize(
    "name", ["summer-day", "negative-prices", "25-hour-day", "23-hour-day", "three-chargers"]
)
def test_a_real_day_costs_what_another_solver_found(shared, planned, name):
    known = json.loads((shared / "cases/grid/known/energy_cost.json").read_text())
    plan = planned(name)
    assert plan.costs["energy"] == pytest.approx(known[name], abs=1e-3)
    assert not plan.warnings


def test_battery_below_minimum(planned):
    assert min(planned("battery-below-minimum").battery.energy_kwh) >= 14


def test_final_energy_unreachable(planned):
    plan = planned("final-energy-unreachable")
    assert (plan.battery.charge_kw, plan.battery.energy_kwh[-1]) == ((10,) * 4, 49.5)
    assert len(plan.warnings) == 1


def test_supply_for_one_car(planned):
    plan = planned("supply-for-one-car")
    assert (plan.chargers["high"].kw, plan.chargers["low"].amps) == ((8,) * 8, (0,) * 8)
    assert plan.warnings


def test_island_short_of_energy(planned):
    plan = planned("island-short-of-energy")
    assert sum(plan.battery.discharge_kw) / 4 == pytest.approx(9.5)
    assert sum(plan.groups["site"].unserved_kw) / 4 == pytest.approx(30.5)
    assert plan.warnings
