"""Inverter, PV and gensets, against hand calculations."""

import math
from dataclasses import replace

import pytest

from controller.simulation.realism import IDEAL
from tests.simulation.sites import GENSET, STEADY, Yard

NO_BATTERY = GENSET | {"battery": None}


def dark(yard):
    return lambda: not yard.flows.live


def test_the_battery_follows_with_a_lag_on_the_grid_and_at_once_in_an_island():
    yard = Yard(clinic=10)
    yard.wait(1)
    yard.commands["inverter"]["battery_kw"] = -30
    yard.wait(2)
    assert yard.flows.battery_kw == pytest.approx(-30 + 40 / math.e)
    yard.cut_grid()
    assert yard.wait(0.2).battery_kw == pytest.approx(10)


@pytest.mark.parametrize(("energy_kwh", "kw"), [(170, 50), (190, 25), (199.5, 4)])
def test_charging_tapers_near_full_and_the_rest_of_the_sun_is_spilt(energy_kwh, kw):
    yard = Yard(energy_kwh=energy_kwh, pv_kw=80, clinic=10)
    yard.cut_grid()
    flows = yard.wait(0.2)
    assert (flows.battery_kw, flows.spilt_kw) == pytest.approx((-kw, 70 - kw), abs=1e-4)


def test_the_charge_is_shown_in_whole_per_cent():
    assert Yard(energy_kwh=101.2).shown("inverter")["soc_pct"] == 51


def test_a_dc_bus_has_its_losses_and_its_rating():
    on_dc = {"bus": "dc"}
    inverter = {"max_kw": 18, "dc_to_ac": 0.9, "ac_to_dc": 0.8}
    yard = Yard(IDEAL, {"inverter": inverter, "pv": on_dc, "battery": on_dc}, pv_kw=4, clinic=9)
    assert yard.wait(3600).battery_kw == pytest.approx(6)
    assert yard.plant.energy_kwh == pytest.approx(100 - 6 / 0.95)
    yard.commands["inverter"]["battery_kw"] = -12
    assert yard.wait(1).grid_kw == pytest.approx(9 + 8 / 0.8)
    yard.world.pv_kw = 40
    flows = yard.wait(1)
    assert (flows.grid_kw, flows.spilt_kw) == pytest.approx((9 - 18, 40 - 12 - 20), abs=1e-4)


@pytest.mark.parametrize(("load_kw", "borne_s"), [(55, 12), (80, 4)])
def test_an_overload_trips_on_its_curve_and_the_inverter_restarts(load_kw, borne_s):
    yard = Yard(clinic=load_kw)
    yard.cut_grid()
    assert yard.wait(1).battery_kw == pytest.approx(load_kw)
    assert 1 + yard.seconds_until(dark(yard)) == pytest.approx(borne_s, abs=0.21)
    assert (yard.plant.trips, "shop meter" in yard.plant.silent) == (1, True)
    assert yard.seconds_until(lambda: not yard.shown("inverter")["fault"]) == pytest.approx(
        22, abs=0.21
    )
    assert yard.seconds_until(lambda: yard.flows.live) == pytest.approx(8, abs=0.21)


def test_overloads_in_quick_succession_add_up():
    yard = Yard(clinic=40)
    yard.cut_grid()
    yard.switch_on("clinic", 15, seconds=9)
    yard.wait(12)
    yard.switch_on("clinic", 15, seconds=60)
    assert yard.seconds_until(dark(yard)) == pytest.approx(12 - 9 + 3, abs=0.21)


def test_a_long_tick_holds_every_trip():
    yard = Yard(clinic=55)
    yard.cut_grid()
    yard.wait(10 * (12 + 30))  # to trip, and to restart
    assert yard.plant.trips == 10


def test_one_phase_trips_an_island_that_is_within_its_total():
    yard = Yard(replace(STEADY, max_phase_kw=10), clinic=9, shop=9)
    yard.cut_grid()
    assert yard.wait(60).loading == pytest.approx(0.6)
    yard.world.phases["shop"] = 1
    assert yard.wait(1).loading == pytest.approx(1.2)
    assert yard.seconds_until(dark(yard)) == pytest.approx(11, abs=0.21)


def test_an_empty_battery_stops_the_inverter_with_no_fault():
    yard = Yard(energy_kwh=11, clinic=9.5)
    yard.cut_grid()
    assert yard.wait(720).served_kw["clinic"] == pytest.approx(9.5 / 2, rel=1e-3)
    yard.world.pv_kw = 30
    assert yard.wait(60).spilt_kw == pytest.approx(30)
    assert (yard.flows.live, yard.plant.trips, yard.shown("inverter")["fault"]) == (False, 0, False)
    yard.restore_grid()
    assert yard.seconds_until(lambda: yard.shown("inverter")["grid_present"]) == pytest.approx(15)
    assert yard.flows.live


def test_a_separate_pv_inverter_sleeps_at_night_and_waits_for_a_steady_voltage():
    solar = {"solar": {"bus": "rs485", "unit": 30, "profile": "sunspec-inverter"}}
    site = NO_BATTERY | {"pv": {"device": "solar"}, "devices": GENSET["devices"] | solar}
    yard = Yard(site=site, clinic=15)
    assert yard.plant.silent == {"solar"}
    yard.world.pv_kw = 5
    assert yard.seconds_until(lambda: not yard.plant.silent) == pytest.approx(3)
    yard.cut_grid()
    yard.commands["dse"]["run"] = 1
    assert yard.seconds_until(lambda: yard.flows.generators_kw) == pytest.approx(20)
    assert yard.seconds_until(lambda: yard.flows.pv_kw) == pytest.approx(30, abs=0.21)
    assert yard.flows.generators_kw == pytest.approx({"diesel": 10})


def running_genset(realism=STEADY, site=NO_BATTERY, **options):
    yard = Yard(realism, site, **options)
    yard.cut_grid()
    yard.commands["dse"]["run"] = 1
    yard.wait(20)
    return yard


def test_a_genset_burns_its_fuel_and_runs_dry():
    yard = running_genset(clinic=10)
    yard.wait(3600)
    pct_per_hour = 100 / 12 * (0.25 + 0.75 / 2)
    assert yard.shown("dse")["fuel_pct"] == pytest.approx(80 - pct_per_hour)
    yard.genset().fuel_pct = pct_per_hour / 60
    assert yard.seconds_until(dark(yard)) == pytest.approx(60, abs=0.21)


def test_a_failed_start_is_tried_again_only_on_a_new_request():
    yard = running_genset(replace(STEADY, genset_failure_rate=0.5), clinic=10)
    for _ in range(100):
        yard.commands["dse"]["run"] = 0
        yard.wait(1)
        yard.commands["dse"]["run"] = 1
        yard.wait(100)
    genset = yard.genset()
    assert genset.starts + genset.failed_starts == 100
    assert 35 < genset.failed_starts < 65


def test_a_genset_out_of_auto_or_broken_stands_still():
    yard = running_genset(clinic=10)
    yard.genset().automatic = False
    assert not yard.wait(60).live
    assert (yard.shown("dse")["automatic"], yard.shown("dse")["running"]) == (False, False)
    yard.genset().automatic = yard.genset().fails_to_start = True
    assert not yard.wait(60).live
    assert yard.genset().failed_starts == 1


def test_a_genset_trips_on_overload_and_stays_stopped():
    yard = running_genset(clinic=25)
    assert yard.seconds_until(dark(yard)) == pytest.approx(10, abs=0.21)
    assert not yard.wait(600).live
    assert (yard.genset().overload_trips, yard.plant.trips) == (1, 0)


def test_pv_pushes_a_lone_genset_under_its_minimum_and_then_into_reverse():
    yard = running_genset(clinic=10)
    yard.wait(30)
    yard.world.pv_kw = 7
    assert yard.wait(100).generators_kw == pytest.approx({"diesel": 3})
    assert yard.genset().under_minimum_s == pytest.approx(100)
    yard.world.pv_kw = 12
    assert yard.seconds_until(dark(yard)) == pytest.approx(3, abs=0.21)
    assert yard.genset().reverse_trips == 1


def test_a_genset_brings_back_an_island_whose_battery_is_empty_and_charges_it():
    yard = running_genset(site=GENSET, energy_kwh=10, clinic=4)
    flows = yard.wait(10)
    assert (flows.live, flows.generators_kw["diesel"], flows.battery_kw) == pytest.approx(
        (True, 6, -2)
    )


def test_a_genset_idles_on_behind_a_tripped_inverter():
    yard = running_genset(site=GENSET, clinic=10)
    yard.world.demand_kw["clinic"] = 20 + 80
    assert yard.seconds_until(dark(yard)) == pytest.approx(4, abs=0.21)
    assert (yard.wait(5).generators_kw, yard.shown("dse")["running"]) == ({"diesel": 0}, True)
