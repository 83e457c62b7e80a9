"""Generators and customers, against hand calculations."""

import pytest

from tests.planning.small import battery, grid, load, planned


def unit(**keys):
    return [{"name": "g", "max_kw": 10, "cost_per_kwh": 1} | keys]


def output(plan):
    return plan.generators["g"].kw


@pytest.mark.parametrize(
    ("high_steps", "kw", "cost"),
    [
        # Resting at 8 kW in one hour of any three loses 2 × (price − 1): 4 in the third hour.
        (0, (10, 10, 8, 10, 10), 54),
        # With two hours just run, it rests at once (8) and in the third hour again (4).
        (2, (8, 10, 8, 10, 10), 62),
    ],
)
def test_the_high_regime_rule_binds(high_steps, kw, cost):
    hydro = unit(high_share=0.8, max_consecutive_high=2, high_steps=high_steps)
    plan = planned(grid=grid(5, 4, 3, 6, 7), groups=load(*[10] * 5), generators=hydro)
    assert output(plan) == pytest.approx(kw)
    assert plan.generators["g"].high == tuple(value > 8 for value in kw)
    assert plan.objective == pytest.approx(cost)


@pytest.mark.parametrize(("running", "cost"), [(False, 15), (True, 5)])
def test_a_start_has_to_pay_for_itself(running, cost):
    plan = planned(grid=grid(3), groups=load(5), generators=unit(start_cost=11, running=running))
    assert plan.objective == pytest.approx(cost)


def test_once_started_it_runs_its_time_at_its_minimum_load():
    genset = unit(min_kw=4, min_run_min=150)
    plan = planned(grid=grid(9, 0, 0, 0), groups=load(6, 6, 6, 6), generators=genset)
    assert output(plan) == pytest.approx((6, 4, 4, 0))


def test_time_already_run_counts():
    genset = unit(min_kw=4, min_run_min=150, running=True, state_age_min=100)
    assert output(planned(grid=grid(0, 0), groups=load(6, 6), generators=genset)) == (4, 0)


@pytest.mark.parametrize(("islanded", "kw"), [(False, 0), (True, 5)])
def test_behind_a_transfer_switch_it_runs_only_in_an_outage(islanded, kw):
    genset = unit(connection="transfer-switch")
    assert output(planned(islanded=islanded, grid=grid(9), groups=load(5), generators=genset)) == (
        kw,
    )


@pytest.mark.parametrize(("follows_load", "kw"), [(False, 4), (True, 7)])
def test_one_that_follows_the_load_is_not_helped_by_the_battery(follows_load, kw):
    genset, stored = unit(follows_load=follows_load), battery(energy_kwh=3)
    assert output(planned(battery=stored, groups=load(7), generators=genset)) == pytest.approx(
        (kw,)
    )


def test_critical_demand_outranks_a_run_time_even_when_some_of_it_is_lost_anyway():
    """The large unit can serve only the first hour. Nothing can serve the third."""
    large = unit(max_kw=500, min_kw=10, min_run_min=120)
    plan = planned(groups=load(10, 0, 1), generators=large)
    assert plan.groups["site"].unserved_kw == (0, 0, 1)


def test_its_emissions_are_weighed():
    genset = unit(emission_kg_per_kwh=0.8)
    site = {"grid": grid(2), "groups": load(5), "generators": genset}
    assert planned(**site).parts["emissions"] == pytest.approx(4)
    assert output(planned(**site, weights={"emissions": 2})) == (0,)


def test_customers_get_their_minimum_and_the_best_payer_the_rest():
    customers = [
        {"name": "rich", "demand_kw": [10], "payment_per_kwh": 5, "min_share": 0.2},
        {"name": "poor", "demand_kw": [10], "payment_per_kwh": 0.5, "min_share": 0.3},
    ]
    plan = planned(generators=unit(), customers=customers)
    assert plan.customers["poor"].served_kw == pytest.approx((3,))
    assert plan.profit == pytest.approx(7 * 5 + 3 * 0.5 - 10)


def test_a_minimum_that_cannot_be_met_is_a_warning():
    plan = planned(
        generators=unit(), customers=[{"name": "c", "demand_kw": [30], "min_share": 0.5}]
    )
    assert plan.warnings == ("c gets 5 kWh less than its minimum.",)
