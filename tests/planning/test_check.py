"""The check has to catch each kind of impossible plan."""

import pytest

from controller.planning.check import check
from controller.planning.plan import Plan
from controller.planning.rules import plan_by_rules
from tests.planning.small import battery, charger, grid, group, load, problem

SITE = problem(
    grid=grid(1, 1, max_export_kw=5, max_phase_amps=60),
    inverter={"max_kw": 20},
    pv={"bus": "dc", "available_kw": [4, 4]},
    battery=battery(energy_kwh=6),
    groups=[*load(5, 5), group("pump", 2, 2)],
    chargers=[charger("car", {"amp_step": 1}, needed_kwh=7.36, phases=1)],
    generators=[{"name": "g", "max_kw": 9, "min_kw": 3, "high_share": 0.5}],
    customers=[{"name": "c", "demand_kw": [1, 1]}],
)
PLAN = plan_by_rules(SITE)


def changed(table, changes):
    data = table.model_dump()
    for path, value in changes.items():
        *parents, key = (int(part) if part.isdigit() else part for part in path.split("."))
        inner = data
        for parent in parents:
            inner = inner[parent]
        inner[key] = value
    return type(table).model_validate(data)


RUNNING = {"generators.g.running": [True, True], "generators.g.kw": [6, 6]}
SHED_ONCE = {"groups.pump.shed": [True, False]}


@pytest.mark.parametrize(
    ("in_problem", "in_plan", "fault"),
    [
        ({"groups.0.demand_kw": [5, 5.01]}, {}, "do not balance at step 1"),
        ({"inverter.max_kw": 3}, {}, "inverter is overloaded"),
        ({"grid.max_import_kw": 3}, {}, "import is above"),
        ({}, {"grid.export_kw": [6, 0]}, "export is above"),
        ({}, {"grid.export_kw": [1, 0]}, "imports while it exports"),
        ({"grid.max_phase_amps": 20}, {}, "phase L1"),
        ({}, {"pv.connected": [True, False]}, "more PV"),
        ({"pv.curtailment": "switch"}, {"pv.used_kw": [4, 3]}, "turned down"),
        ({"battery.energy_kwh": 7}, {}, "does not follow its power"),
        ({}, {"battery.charge_kw": [0, 11]}, "battery charges too fast"),
        ({"battery.max_discharge_kw": 1}, {}, "discharges too fast"),
        ({}, {"battery.charge_kw": [1, 0]}, "charges while it discharges"),
        ({"battery.min_kwh": 1}, {}, "below its band"),
        ({}, {"battery.energy_kwh": [0, 11]}, "above its band"),
        ({"battery.grid_charging": False}, {"battery.charge_kw": [0, 5]}, "from the grid"),
        ({}, {"groups.site.shed": [True, True]}, "site is shed though"),
        ({}, {"groups.pump.unserved_kw": [1, 0]}, "does not match its switch"),
        ({"groups.1.min_off_min": 61}, SHED_ONCE, "restored too soon"),
        ({"groups.1.shed": True, "groups.1.locked": True}, {}, "restored too soon"),
        ({}, {"chargers.car.amps": [32, 5]}, "less than its least"),
        ({"chargers.0.max_amps": 16}, {}, "too much current"),
        ({}, {"chargers.car.amps": [6.5, 0]}, "between two settings"),
        ({}, {"chargers.car.amps": [31, 0]}, "power is not"),
        ({"chargers.0.vehicle.needed_kwh": 3}, {}, "overfills"),
        ({"chargers.0.vehicle.arrives_in_min": 60}, {}, "no car"),
        ({"chargers.0.vehicle": None}, {}, "no car"),
        ({"chargers.0.vehicle.departs_in_min": 6, "grid.max_import_kw": 6}, {}, "setpoints"),
        ({}, {"generators.g.kw": [4, 0]}, "above its capacity"),
        ({}, {"generators.g.running": [True, True]}, "below its minimum load"),
        ({"generators.0.connection": "transfer-switch"}, RUNNING, "beside the grid"),
        ({"generators.0.max_consecutive_high": 1}, RUNNING, "high for too long at step 1"),
        ({"generators.0.follows_load": True}, RUNNING, "does not follow the load"),
        ({}, {"customers.c.served_kw": [2, 1]}, "more than its demand"),
        ({}, {"pv.used_kw": [-1, 4]}, "negative"),
        ({}, {"pv.used_kw": [4]}, "1 values for 2 steps"),
        ({"islanded": True}, {}, "has grid"),
        ({"groups.1.name": "other"}, {}, "groups['other']"),
        ({}, {"scenario": 3}, "no scenario 3"),
    ],
)
def test_a_fault_is_named(in_problem, in_plan, fault):
    assert check(SITE, PLAN) == []
    assert any(fault in found for found in check(changed(SITE, in_problem), changed(PLAN, in_plan)))


def test_nan_does_not_slip_through():
    pv = PLAN.pv.model_copy(update={"used_kw": (4, float("nan"))})
    assert "not finite" in check(SITE, PLAN.model_copy(update={"pv": pv}))[0]


def test_a_shifted_plan_loses_its_first_steps():
    later = PLAN.shifted(1)
    assert isinstance(later, Plan)
    assert (later.steps, later.chargers["car"].amps, later.pv.connected) == (1, (0,), (True,))
    assert PLAN.shifted(5).steps == 0


def test_the_rules_serve_groups_before_cars_and_spare_the_critical_reserve():
    plan = plan_by_rules(
        problem(
            islanded=True,
            battery=battery(energy_kwh=9, final_min_kwh=4),
            groups=[*load(2, 2, 2), group("pump", 3, 3, 3)],
            chargers=[charger(needed_kwh=9)],
        )
    )
    assert plan.groups["pump"].shed == (False, True, True)
    assert plan.battery.energy_kwh == (4, 2, 0)
    assert not any(plan.chargers["car"].amps)
