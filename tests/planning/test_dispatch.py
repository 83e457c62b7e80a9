"""Grid, PV, battery and inverter, against hand calculations."""

import pytest

from tests.planning.small import battery, charger, grid, group, load, planned

LOSSY = {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}


def test_the_battery_moves_energy_to_the_dear_hour_through_its_losses():
    plan = planned(grid=grid(1, 5), battery=battery(**LOSSY), groups=load(0, 2))
    assert plan.grid.import_kw == pytest.approx((5, 0))
    assert plan.battery.energy_kwh == pytest.approx((4, 0))
    assert plan.objective == plan.costs["energy"] == pytest.approx(5)


@pytest.mark.parametrize(("dear", "cost"), [(5, 5 + 4 * 0.5), (3.4, 6.8)])
def test_wear_is_paid_on_the_cell_side_and_can_keep_the_battery_idle(dear, cost):
    worn = battery(**LOSSY, charge_cost_per_kwh=0.2, discharge_cost_per_kwh=0.3)
    assert planned(grid=grid(1, dear), battery=worn, groups=load(0, 2)).objective == pytest.approx(
        cost
    )


def test_a_negative_price_is_not_milked_by_charging_while_discharging():
    plan = planned(grid=grid(-1), battery=battery(**LOSSY, energy_kwh=10), groups=load(1))
    assert plan.objective == pytest.approx(-1)


def test_selling_above_the_buying_price_is_not_milked_within_one_step():
    tariff = grid(1, max_export_kw=100, sell_price=[2])
    plan = planned(grid=tariff, battery=battery(energy_kwh=3), groups=load(1))
    assert (plan.grid.import_kw, plan.grid.export_kw, plan.objective) == ((0,), (2,), -4)


@pytest.mark.parametrize(("peak_so_far_kw", "peak_kw", "charge"), [(0, 6, 60), (8, 8, 0)])
def test_the_demand_charge_is_owed_above_the_peak_so_far(peak_so_far_kw, peak_kw, charge):
    tariff = grid(1.1, 1, demand_charge_per_kw=10, peak_so_far_kw=peak_so_far_kw)
    plan = planned(grid=tariff, battery=battery(), groups=load(2, 10))
    assert max(plan.grid.import_kw) == pytest.approx(peak_kw)
    assert plan.costs["demand_charge"] == pytest.approx(charge)


@pytest.mark.parametrize(("value", "energy_kwh"), [(1.5, 10), (0.5, 3)])
def test_leftover_energy_is_kept_when_it_is_worth_more_than_its_price(value, energy_kwh):
    stored = battery(energy_kwh=4, final_value_per_kwh=value)
    plan = planned(grid=grid(1), battery=stored, groups=load(1))
    assert plan.battery.energy_kwh == pytest.approx((energy_kwh,))
    assert plan.costs["leftover"] == pytest.approx(value * (4 - energy_kwh))


def test_a_weight_on_emissions_moves_import_to_the_clean_hour():
    site = {"grid": grid(2, 1, emission_kg_per_kwh=[0.1, 0.9]), "groups": load(0, 5)}
    cheap = planned(**site, battery=battery())
    clean = planned(**site, battery=battery(), weights={"emissions": 2})
    assert (cheap.parts["cost"], cheap.parts["emissions"]) == pytest.approx((5, 4.5))
    assert (clean.parts["cost"], clean.parts["emissions"], clean.objective) == pytest.approx(
        (10, 0.5, 11)
    )


def test_without_grid_charging_only_pv_is_stored():
    pv, store = {"available_kw": [3, 0]}, battery(grid_charging=False)
    plan = planned(grid=grid(1, 9), pv=pv, battery=store, groups=load(0, 8))
    assert plan.grid.import_kw == pytest.approx((0, 5))


@pytest.mark.parametrize(("cost", "used_kw"), [(0, 0), (2, 5)])
def test_a_curtailment_cost_is_weighed_against_a_negative_selling_price(cost, used_kw):
    pv = {"available_kw": [5], "curtailment_cost_per_kwh": cost}
    plan = planned(grid=grid(1, max_export_kw=9, sell_price=[-1]), pv=pv)
    assert plan.pv.used_kw == pytest.approx((used_kw,))


def test_switched_pv_is_all_or_nothing():
    pv = {"available_kw": [5, 9], "curtailment": "switch"}
    plan = planned(grid=grid(1, 1), pv=pv, groups=load(5, 5))
    assert (plan.pv.connected, plan.grid.import_kw) == ((True, False), (0, 5))


def test_uncontrollable_pv_is_stored_first_and_the_rest_is_reported():
    pv = {"available_kw": [8, 8], "curtailment": "none"}
    plan = planned(islanded=True, pv=pv, battery=battery())
    assert plan.pv.used_kw == pytest.approx((8, 2))
    assert "absorb" in plan.warnings[0]


def test_the_inverter_limits_and_taxes_both_directions():
    plan = planned(
        grid=grid(1, 9),
        inverter={"max_kw": 5, "dc_to_ac": 0.5, "ac_to_dc": 0.8},
        battery=battery(bus="dc"),
        groups=load(0, 4),
    )
    assert plan.battery.charge_kw == pytest.approx((4, 0))
    assert plan.grid.import_kw == pytest.approx((5, 2))


def test_the_reserve_is_kept_from_prices_and_cars():
    plan = planned(
        grid=grid(9, max_import_kw=5),
        battery=battery(energy_kwh=8, reserve_kwh=6),
        chargers=[charger(needed_kwh=20, departs_in_min=60)],
    )
    assert plan.battery.energy_kwh == pytest.approx((6,))
    assert plan.chargers["car"].kw == pytest.approx((7,))


def test_a_battery_below_its_reserve_is_refilled_at_once():
    plan = planned(grid=grid(2, 1), battery=battery(reserve_kwh=6))
    assert plan.battery.energy_kwh == pytest.approx((6, 6))
    assert not plan.warnings


def test_critical_demand_is_served_first_and_its_shortfall_comes_last():
    stored = battery(energy_kwh=5, final_min_kwh=5)
    plan = planned(islanded=True, battery=stored, groups=load(4, 4))
    assert plan.groups["site"].unserved_kw == pytest.approx((0, 3))
    assert len(plan.warnings) == 2


class TestGroupsOnTheGrid:
    def test_none_is_shed_for_price(self):
        groups = [group("a", 5, 5, unserved_cost_per_kwh=0.01)]
        tight = grid(1, 90, max_import_kw=4)
        for tables in ({"grid": grid(1, 90)}, {"grid": tight, "battery": battery(energy_kwh=2)}):
            assert planned(groups=groups, **tables).groups["a"].shed == (False, False)

    def test_none_is_shed_to_let_a_car_start(self):
        plan = planned(
            grid=grid(1, max_import_kw=4.14),
            groups=[group("lamp", 0.01)],
            chargers=[charger(needed_kwh=4, departs_in_min=60, priority=1000)],
        )
        assert (plan.groups["lamp"].shed, plan.chargers["car"].amps) == ((False,), (0,))

    def test_a_large_one_is_shed_rather_than_shave_a_hair_off_critical_demand(self):
        plan = planned(grid=grid(1, max_import_kw=90), groups=[*load(1.0001), group("big", 89)])
        assert plan.groups["big"].shed == (True,)
        assert plan.groups["site"].unserved_kw == (0,)

    def test_an_overload_overrides_a_minimum_on_time(self):
        young = group("a", 9, 1, min_on_min=120, state_age_min=0)
        plan = planned(grid=grid(1, 1, max_import_kw=5), groups=[young])
        assert plan.groups["a"].shed == (True, False)
        assert "minimum time" in plan.warnings[0]

    def test_one_that_was_just_shed_waits_out_its_off_time(self):
        dark = group("a", 1, 1, 1, shed=True, state_age_min=30, min_off_min=120)
        plan = planned(grid=grid(1, 1, 1), groups=[dark])
        assert (plan.groups["a"].shed, plan.groups["a"].fic) == ((True, True, False), 1)
        assert not plan.warnings


def test_a_huge_penalty_does_not_hide_a_poor_choice_elsewhere():
    """The car cannot be filled; a gap of 30 % of that must not excuse a needless start."""
    plan = planned(
        gap=0.3,
        grid=grid(1, 1, 1),
        groups=load(9, 9, 0),
        chargers=[charger(needed_kwh=5000, arrives_in_min=120, departs_in_min=180)],
        generators=[{"name": "g", "max_kw": 10, "min_kw": 1, "start_cost": 48}],
    )
    assert plan.parts["penalties"] > 1000 * plan.parts["cost"]
    assert not any(plan.generators["g"].running)
