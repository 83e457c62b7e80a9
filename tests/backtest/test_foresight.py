"""Perfect foresight and the accounts, against costs worked out by hand."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.simulation.backtest.accounts import account
from controller.simulation.backtest.foresight import foresee
from controller.simulation.backtest.replay import replay
from controller.simulation.world import Outage, Visit
from tests.backtest.sites import at, hourly, small_site, sun, tuesday

MARKET = {"market": {"sell_factor": 0}, "buy_price": 0}


def foreseen(case):
    return account(case, foresee(case), None)


def test_at_a_flat_price_emptying_the_battery_wins_nothing():
    case = tuesday(small_site())
    plain = account(case, *replay(case, None))
    assert plain.costs["energy"] == pytest.approx((240 - 50) * 0.5, abs=0.5)
    assert plain.costs["battery_end"] == pytest.approx(50 * 0.5, abs=0.5)
    assert plain.cost == pytest.approx(240 * 0.5)
    assert foreseen(case).cost == pytest.approx(240 * 0.5)
    assert plain.emissions_kg == pytest.approx(19, abs=0.1)


def test_it_buys_a_dear_evening_in_the_cheap_hours():
    prices = [0.2] * 18 + [1.0] * 6 + [0.2] * 24
    assert foreseen(tuesday(small_site(tariff=MARKET), prices=prices)).cost == pytest.approx(48)


def test_cars_charge_in_the_cheapest_hour_of_their_stay_and_miss_only_what_cannot_fit():
    site = small_site(tariff=MARKET, battery=None)
    visits = [Visit("bay 1", at(1), at(4), 20), Visit("bay 1", at(4.1), at(4.6), 20)]
    prices = [0.5, 0.5, 0.1, 0.5, 0.4] + [0.5] * 18 + [2.0] + [0.5] * 24
    figures = foreseen(tuesday(site, load_kw=0, visits=visits, prices=prices))
    assert figures.cars_missed_kwh == pytest.approx(20 - 11.04)
    assert figures.costs["energy"] == pytest.approx(20 * 0.1 + 11.04 * 0.4)
    assert figures.costs["cars_missed"] == pytest.approx((20 - 11.04) * 2.0)


def test_it_fills_up_before_an_outage_and_spends_the_reserve_in_it():
    figures = foreseen(tuesday(small_site(), load_kw=20, outages=[Outage(at(10), at(20))]))
    assert figures.shed_kwh == pytest.approx(200 - (180 - 20))
    assert figures.costs["shed"] == pytest.approx(40 * 50)


def test_a_short_outage_does_not_open_the_reserve_to_trade():
    prices = [0.2] * 12 + [1.0] * 12 + [0.2] * 24
    outages = [Outage(at(12), at(12.25))]
    case = tuesday(small_site(tariff=MARKET), load_kw=30, prices=prices, outages=outages)
    assert foresee(case).energy_kwh.min() == pytest.approx(80 - 50 / 4)


def test_a_day_pays_its_share_of_the_month_s_demand_charge():
    site = small_site(grid={"demand_charge_per_kw": 310})
    load_kw = hourly([0] * 12 + [100] + [0] * 35)
    figures = foreseen(tuesday(site, load_kw=load_kw))
    assert figures.peak_kw == pytest.approx(100 - 50)
    assert figures.costs["demand_charge"] == pytest.approx(50 * 10)


def test_a_car_is_not_left_empty_to_spare_the_demand_charge():
    site = small_site(grid={"demand_charge_per_kw": 310}, battery=None)
    figures = foreseen(tuesday(site, visits=[Visit("bay 1", at(1), at(3), 20)]))
    assert (figures.cars_kwh, figures.peak_kw) == pytest.approx((20, 10 + 20 / 2))


def test_a_generator_behind_a_transfer_switch_runs_only_in_the_outage():
    site = small_site(
        battery=None,
        generators=[{"name": "genset", "device": "genset", "max_kw": 30, "cost_per_kwh": 0.1}],
        devices={"genset": {"bus": "rs485", "unit": 20, "profile": "deep-sea-gencomm"}},
    )
    figures = foreseen(tuesday(site, outages=[Outage(at(10), at(12))]))
    assert figures.costs["generation"] == pytest.approx(20 * 0.1)
    assert figures.cost == pytest.approx(220 * 0.5 + 20 * 0.1)


def least_cost(prices, load_kw, pv_kw, start_kwh, end_kwh):
    """The same day as a plain hourly program in HiGHS."""
    lp = highspy.Highs()
    lp.setOptionValue("threads", 1)  # as elsewhere: HiGHS fixes the number once for a process
    lp.silent()
    energy, cost = start_kwh, 0
    for price, load, pv in zip(prices, load_kw, pv_kw, strict=True):
        bought, sold, used = (lp.addVariable(0, most) for most in (100, 60, pv))
        charge, discharge, after = (lp.addVariable(*b) for b in ((0, 50), (0, 50), (80, 180)))
        lp.addConstr(bought - sold + used + discharge - charge == load)
        lp.addConstr(after - 0.9 * charge + discharge / 0.9 == energy)
        energy, cost = after, cost + (price + 0.12) * bought - price * sold
    lp.addConstr(energy == end_kwh)
    lp.minimize(cost)
    return lp.getObjectiveValue()


@settings(max_examples=4)
@given(st.integers(0, 1000))
def test_it_matches_another_solver_and_no_rule_beats_it(seed):
    rng = np.random.default_rng(seed)
    prices, load_kw = rng.uniform(0, 0.3, 48).tolist(), rng.uniform(0, 40, 48)
    site = small_site(
        tariff={"market": {}, "buy_price": 0.12},
        battery={"charge_efficiency": 0.9, "discharge_efficiency": 0.9},
    )
    case = tuesday(site, pv_kw=hourly(sun(2, 120)), load_kw=hourly(load_kw), prices=prices)
    trace = foresee(case)
    least = least_cost(prices[:24], load_kw[:24], sun(1, 120), 130, trace.energy_kwh[-1])
    figures = account(case, trace, None)
    assert figures.costs["energy"] == pytest.approx(least, abs=0.01)
    coarse = replace(case, tick=3 * case.tick)
    assert figures.cost < account(coarse, *replay(coarse, None)).cost
