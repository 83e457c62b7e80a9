"""Cars, against hand calculations. Three phases at 230 V draw 0.69 kW for each ampere."""

import itertools

import numpy as np
import pytest

from tests.planning.small import battery, charger, grid, group, load, planned


def amps(plan, name="car"):
    return plan.chargers[name].amps


def test_a_car_charges_in_the_cheapest_hours_of_its_stay():
    car = charger(needed_kwh=16, max_kw=11, arrives_in_min=60, departs_in_min=240)
    plan = planned(grid=grid(0, 3, 1, 2, 0), chargers=[car])
    assert plan.chargers["car"].kw == pytest.approx((0, 0, 11, 5, 0))


def test_a_remainder_below_six_amperes_is_made_up_from_the_cheap_hour():
    plan = planned(
        grid=grid(1, 2), chargers=[charger(needed_kwh=12, max_kw=11, departs_in_min=120)]
    )
    assert plan.chargers["car"].kw == pytest.approx((7.86, 4.14))


def test_a_nearly_full_car_is_offered_the_least_current():
    plan = planned(grid=grid(1, 2), chargers=[charger(needed_kwh=0.2, departs_in_min=120)])
    assert (amps(plan), plan.warnings) == ((6, 0), ())


def test_a_negative_price_does_not_overfill_a_car():
    car = charger(capacity_kwh=50, soc=0.6, target_soc=0.8, departs_in_min=120)
    assert sum(planned(grid=grid(-1, -1), chargers=[car]).chargers["car"].kw) == pytest.approx(10)


def test_a_departure_inside_a_step_shortens_it():
    plan = planned(grid=grid(2, 1), chargers=[charger(needed_kwh=10, max_kw=10, departs_in_min=90)])
    assert plan.chargers["car"].kw == pytest.approx((5, 10))
    assert plan.grid.import_kw == pytest.approx((5, 5))


@pytest.mark.parametrize("empty", [None, battery()])
def test_a_short_stay_may_not_overload_the_supply_while_it_lasts(empty):
    car = charger(needed_kwh=10, departs_in_min=30)
    plan = planned(
        grid=grid(1, max_import_kw=8), battery=empty, groups=load(8 * bool(empty)), chargers=[car]
    )
    assert plan.chargers["car"].kw == pytest.approx((0 if empty else 8,))


def test_past_the_horizon_only_what_cannot_wait_or_is_cheap_is_charged():
    def kw(needed_kwh):
        car = charger(needed_kwh=needed_kwh, max_kw=10, departs_in_min=240)
        plan = planned(grid=grid(3, 1), chargers=[car])
        assert not plan.warnings
        return plan.chargers["car"].kw

    assert kw(15) == pytest.approx((0, 10))
    assert kw(35) == pytest.approx((5, 10))


def test_with_no_departure_sooner_is_better():
    plan = planned(grid=grid(1.2, 1, 1), chargers=[charger(capacity_kwh=20, soc=0.5, max_kw=10)])
    assert plan.chargers["car"].kw == pytest.approx((10, 0, 0))


def test_with_no_departure_the_smaller_battery_gains_more_and_goes_first():
    cars = [charger("big", capacity_kwh=90, soc=0.5), charger("small", capacity_kwh=30, soc=0.5)]
    plan = planned(grid=grid(1, max_import_kw=8), chargers=cars)
    assert (plan.chargers["big"].kw, plan.chargers["small"].kw) == ((0,), (8,))


def test_priority_decides_even_for_a_single_phase_car():
    cars = [
        charger("three", needed_kwh=30, departs_in_min=60),
        charger("one", needed_kwh=30, departs_in_min=60, phases=1, priority=1.1),
    ]
    plan = planned(grid=grid(1, max_phase_amps=16), chargers=cars)
    assert amps(plan, "one") + amps(plan, "three") == pytest.approx((16, 0))


@pytest.mark.parametrize(("second_phase", "total_amps"), [(1, 20), (2, 40)])
def test_single_phase_cars_share_the_limit_of_their_phase(second_phase, total_amps):
    need = {"needed_kwh": 30, "departs_in_min": 60, "phases": 1}
    cars = [charger("a", **need), charger("b", {"first_phase": second_phase}, **need)]
    plan = planned(grid=grid(1, max_phase_amps=25), groups=load(5 * 0.69), chargers=cars)
    assert amps(plan, "a")[0] + amps(plan, "b")[0] == pytest.approx(total_amps)


@pytest.mark.parametrize("gap", [0, 0.003])
def test_whole_amperes_match_brute_force(gap):
    prices, room_kw = np.array([3, 1, 2]), 12 - np.array([1, 3.3, 5])
    settings = np.array(list(itertools.product([0, *range(6, 17)], repeat=3))) * 0.69
    fitting = settings[(settings <= room_kw).all(axis=1) & (settings.sum(axis=1) >= 17)]
    car = charger("car", {"amp_step": 1, "max_amps": 16}, needed_kwh=17, departs_in_min=180)
    plan = planned(
        gap, grid=grid(3, 1, 2, max_import_kw=12), groups=load(1, 3.3, 5), chargers=[car]
    )
    assert prices @ plan.chargers["car"].kw == pytest.approx(min(fitting @ prices))
    assert all(value.is_integer() for value in amps(plan))


@pytest.mark.parametrize(("second_price", "expected"), [(0.995, (10, 0)), (0.9, (0, 10))])
def test_the_last_plan_is_left_only_for_a_real_saving(second_price, expected):
    car = charger("car", {"previous_amps": [10, 0]}, needed_kwh=6.9, departs_in_min=120)
    assert amps(planned(grid=grid(1, second_price), chargers=[car])) == pytest.approx(expected)


def test_a_car_does_not_flap_as_the_prices_jitter_from_plan_to_plan():
    def starts(remembers):
        random, needed_kwh, previous, applied = np.random.default_rng(0), 20, (), [0]
        for left in range(24, 0, -1):
            settings = {"amp_step": 1, "max_amps": 16, "previous_amps": previous}
            car = charger("car", settings, needed_kwh=needed_kwh, departs_in_min=15 * left)
            prices = grid(*(1 + random.uniform(0, 0.01, left) * (left < 24)).tolist())
            now, *later = amps(planned(0.003, step_minutes=15, grid=prices, chargers=[car]))
            applied.append(now)
            needed_kwh, previous = max(needed_kwh - now * 0.69 / 4, 0), later * remembers
        assert needed_kwh == 0
        return sum(not before and now > 0 for before, now in itertools.pairwise(applied))

    assert starts(remembers=True) == 1
    assert starts(remembers=False) > 2


def test_a_price_on_unserved_energy_trades_against_cost():
    car = charger(needed_kwh=20, max_kw=10, departs_in_min=120)
    plan = planned(grid=grid(1, 3), chargers=[car], weights={"unserved_ev": 2})
    assert (plan.parts["cost"], plan.parts["unserved_ev"]) == pytest.approx((10, 10))
    assert plan.objective == pytest.approx(30)


def test_the_split_by_source_adds_up():
    plan = planned(
        grid=grid(1),
        pv={"available_kw": [10]},
        battery=battery(energy_kwh=4),
        groups=load(10),
        chargers=[charger(needed_kwh=10, departs_in_min=60)],
    )
    car = plan.chargers["car"]
    assert car.from_pv_kw + car.from_battery_kw + car.from_grid_kw == pytest.approx((5, 2, 3))


def test_an_empty_charger_is_in_the_plan_at_zero():
    assert amps(planned(grid=grid(-1), chargers=[{"name": "car"}])) == (0,)


def test_in_an_outage_a_car_gets_only_what_groups_and_the_reserve_leave():
    def car_kw(energy_kwh):
        plan = planned(
            islanded=True,
            battery=battery(energy_kwh=energy_kwh, final_min_kwh=2),
            groups=[group("lamp", 0.5)],
            chargers=[charger(needed_kwh=20, departs_in_min=60, priority=1000)],
        )
        assert plan.groups["lamp"].shed == (False,)
        return plan.chargers["car"].kw[0]

    assert car_kw(10) == pytest.approx(7.5)
    assert car_kw(6.5) == 0
