"""Customers with no terms, and those that cannot be turned down, against hand calculations."""

import pytest

from controller.planning.check import check
from controller.planning.problem import Problem
from controller.planning.rules import plan_by_rules
from controller.planning.solve import solve
from tests.planning.small import battery, charger, grid, group, problem


@pytest.fixture(params=[solve, plan_by_rules])
def plan_for(request):
    def checked(**tables):
        plan = request.param(problem(**tables))
        assert check(problem(**tables), plan) == []
        return plan

    return checked


def tenant(*demand_kw, **keys):
    return [{"name": "tenant", "demand_kw": demand_kw} | keys]


def served(plan):
    return pytest.approx(plan.customers["tenant"].served_kw, abs=1e-4)


def test_with_no_terms_it_is_served_in_full_at_any_price(plan_for):
    plan = plan_for(grid=grid(0.3, 900, demand_charge_per_kw=50), customers=tenant(4, 6))
    assert (served(plan), plan.warnings) == ((4, 6), ())


@pytest.mark.parametrize(
    ("terms", "kw"),
    [
        ({"payment_per_kwh": 0}, 0),
        ({"payment_per_kwh": 0.2}, 0),
        ({"min_share": 0}, 0),
        ({"min_share": 0.25}, 1),
        ({"min_kw": [3]}, 3),
    ],
)
def test_terms_that_are_given_decide(terms, kw):
    given = problem(grid=grid(0.3), customers=tenant(4, **terms))
    assert served(solve(given)) == (kw,)
    assert Problem.model_validate_json(given.model_dump_json()) == given


@pytest.mark.parametrize(
    "supply",
    [
        {"grid": grid(1, max_import_kw=10)},
        {"islanded": True, "battery": battery(energy_kwh=10)},
        {"islanded": True, "generators": [{"name": "g", "max_kw": 10, "cost_per_kwh": 1}]},
    ],
)
def test_with_no_terms_it_comes_after_groups_and_before_cars(plan_for, supply):
    loads = {"groups": [group("shop", 4)], "chargers": [charger(needed_kwh=20)]}
    plan = plan_for(**supply, **loads, customers=tenant(8))
    assert (plan.groups["shop"].shed, served(plan)) == ((False,), (6,))
    assert "2 kWh of the demand of tenant is not served." in plan.warnings


@pytest.mark.parametrize(
    "supply",
    [{"grid": grid(1, max_import_kw=10)}, {"islanded": True, "battery": battery(energy_kwh=10)}],
)
def test_a_group_is_shed_for_one_that_cannot_be_turned_down(plan_for, supply):
    firm = tenant(8, firm=True, payment_per_kwh=0.1)
    plan = plan_for(**supply, groups=[group("shop", 4)], customers=firm)
    assert (plan.groups["shop"].shed, served(plan)) == ((True,), (8,))


def test_firm_load_beyond_the_supply_is_a_warning(plan_for):
    plan = plan_for(grid=grid(1, max_import_kw=5), customers=tenant(8, firm=True))
    assert plan.warnings == ("3 kWh of the demand of tenant cannot be served.",)


def test_a_ration_leaves_power_for_firm_load():
    island = {"islanded": True, "policy": "conserve", "battery": battery(energy_kwh=9)}
    assert served(solve(problem(**island, customers=tenant(8, firm=True)))) == (8,)
