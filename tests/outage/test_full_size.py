"""Forty steps: the study's kinds of case, and what the live service asks."""

import math
import time

import pytest

from benchmarks.outage.cases import KINDS, live_case, study_case
from controller.planning.check import check
from controller.planning.outage.planner import plan_shedding
from controller.planning.problem import Problem
from controller.planning.solve import solve


@pytest.mark.parametrize(
    "case",
    [
        KINDS["11-groups-policy-1"](0),
        KINDS["11-groups-night"](0),
        KINDS["11-groups-dwell-low-battery"](0),
        study_case(0, groups=22, policy=2),
        study_case(0, groups=44, policy=3, energy_kwh=200),
        *(live_case(seed) for seed in range(6)),
    ],
)
def test_the_search_proves_a_one_percent_gap_without_the_milp(case):
    problem = Problem.model_validate(case)
    shedding = plan_shedding(problem, 0.01, math.inf)
    assert check(problem, shedding.plan) == []
    assert shedding.plan.warnings == ()
    assert 0.99 * shedding.plan.objective <= shedding.bound <= shedding.plan.objective + 1e-6


def test_a_full_battery_has_pv_switched_off_for_whole_steps():
    problem = Problem.model_validate(
        study_case(1, 6, policy=2, energy_kwh=548, pv_kw=400, steps=12)
    )
    plan = plan_shedding(problem, 0.003, math.inf).plan
    assert not all(plan.pv.connected)
    assert plan.objective == pytest.approx(solve(problem, gap=0).objective, rel=0.003)


def test_many_groups_and_a_full_battery_get_a_plan_from_the_search():
    problem = Problem.model_validate(study_case(3, 44, policy=2, energy_kwh=540, pv_kw=340))
    shedding = plan_shedding(problem, 0.15, math.inf)
    assert not all(shedding.plan.pv.connected)
    assert shedding.bound >= 0.85 * shedding.plan.objective


def short_at_night(**assets):
    """A clinic, homes and shops of 10 kW each for an hour, and 20 kWh for them."""
    limits = {"max_kwh": 50, "energy_kwh": 20, "max_charge_kw": 40, "max_discharge_kw": 40}
    groups = {"clinic": {"critical": True}, "homes": {"unserved_cost_per_kwh": 60}, "shops": {}}
    return Problem(
        step_minutes=6,
        islanded=True,
        battery=limits | assets.pop("battery", {}),
        groups=[{"name": name, "demand_kw": [10] * 10, **keys} for name, keys in groups.items()],
        **assets,
    )


def steps_shed(plan):
    return [sum(group.shed) for group in plan.groups.values()]


def test_the_reserve_is_kept_for_critical_groups():
    plan = solve(short_at_night(battery={"final_min_kwh": 6}))
    assert steps_shed(plan) == [0, 6, 10]
    assert plan.battery.energy_kwh[-1] == pytest.approx(6)


def test_a_reserve_out_of_reach_sheds_all_that_can_be_shed():
    plan = solve(short_at_night(battery={"final_min_kwh": 15}))
    assert steps_shed(plan) == [0, 10, 10]
    assert "short of the final 15 kWh" in plan.warnings[0]


def test_a_generator_carries_what_it_can():
    plan = solve(short_at_night(generators=[{"name": "diesel", "max_kw": 7, "cost_per_kwh": 2}]))
    assert steps_shed(plan) == [0, 0, 3]
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(7 * 2 + 3 * 50))


def test_a_generator_with_no_battery_turns_down_to_the_groups_that_fit():
    problem = short_at_night(generators=[{"name": "diesel", "max_kw": 27, "cost_per_kwh": 2}])
    problem = problem.model_copy(update={"battery": None})
    shed = plan_shedding(problem, 0.003, time.monotonic() + 50).shed
    assert shed == {"homes": (False,) * 10, "shops": (True,) * 10}


@pytest.mark.parametrize(("energy_kwh", "shed", "car_kwh"), [(20, 10, 0), (36, 0, 5)])
def test_a_car_gets_only_what_the_groups_leave(energy_kwh, shed, car_kwh):
    chargers = [{"name": "bay", "vehicle": {"needed_kwh": 5, "departs_in_min": 60}}]
    plan = solve(short_at_night(battery={"energy_kwh": energy_kwh}, chargers=chargers))
    assert steps_shed(plan) == [0, 0, shed]
    assert sum(plan.chargers["bay"].kw) / 10 == pytest.approx(car_kwh, abs=1e-3)


def test_a_car_priced_above_the_groups_goes_first():
    chargers = [{"name": "bay", "vehicle": {"needed_kwh": 5, "departs_in_min": 60}}]
    problem = short_at_night(chargers=chargers, weights={"unserved_ev": 100})
    shed = plan_shedding(problem, 0.003, time.monotonic() + 50).shed
    assert (sum(shed["homes"]), sum(shed["shops"])) == (5, 10)


def test_with_no_time_there_is_still_a_checked_plan():
    problem = Problem.model_validate(KINDS["44-groups-policy-1"](0))
    plan = solve(problem, time_limit_s=0.001)
    assert plan.status == "rules"
    assert check(problem, plan) == []
