"""Groups, cars and their meters, against hand calculations."""

import math
import statistics
from dataclasses import replace

import pytest

from controller.simulation.realism import REALISTIC
from tests.simulation.sites import STEADY, Yard
from tests.support.station import START


def noisy_kw(seed):
    yard = Yard(replace(REALISTIC, seed=seed), shop=10)
    return [yard.wait(0.2).served_kw["shop"] for _ in range(3000)]


def test_noise_has_its_size_and_follows_its_seed():
    kw = noisy_kw(1)
    assert statistics.mean(kw) == pytest.approx(10, abs=0.15)
    assert statistics.stdev(kw) == pytest.approx(0.55, rel=0.15)
    assert kw == noisy_kw(1) != noisy_kw(2)


def test_a_motor_takes_its_inrush_and_the_meter_shows_the_mean_of_the_last_second():
    yard = Yard(shop=3)
    yard.switch_on("shop", 2, seconds=3, phase=2, inrush=6)
    yard.wait(0.4)
    assert yard.flows.served_phases_kw["shop"] == pytest.approx((1, 13, 1))
    assert yard.shown("shop meter")["power_kw"] == pytest.approx(3)
    yard.wait(0.6)
    assert yard.shown("shop meter")["l2_kw"] == pytest.approx(1 + 0.8 * 12 + 0.2 * 2)
    assert [yard.wait(1).served_kw["shop"] for _ in range(3)] == pytest.approx([5, 5, 3])


@pytest.mark.parametrize(("dark_s", "pickup"), [(30, 0.25), (600, 0.5)])
def test_a_group_comes_back_with_a_surge_and_a_cold_load(dark_s, pickup):
    yard = Yard(replace(REALISTIC, noise=0), shop=10)
    yard.commands["relays"]["relay_1"] = 0
    assert yard.wait(dark_s).served_kw["shop"] == 0
    yard.commands["relays"]["relay_1"] = 1
    assert yard.wait(0.2).served_kw["shop"] == pytest.approx(10 * (2.5 + pickup))
    yard.wait(44.8)
    assert yard.flows.served_kw["shop"] == pytest.approx(10 * (1 + pickup / math.e))


def test_a_group_on_one_phase_loads_that_phase_while_the_battery_feeds_all_three():
    yard = Yard(site={"groups": {"shop": {"phase": 1}}}, shop=6.9)
    yard.world.phases["shop"] = 3
    yard.commands["inverter"]["battery_kw"] = 3
    yard.wait(60)
    assert yard.flows.grid_phases_kw == pytest.approx((-1, -1, 5.9))
    kvar = 6.9 * 0.28 / 0.96
    amps = (1 / 0.23, 1 / 0.23, math.hypot(5.9, kvar) / 0.23)
    assert yard.flows.grid_amps == pytest.approx(amps)
    assert [yard.shown("main meter")[f"l{n}_a"] for n in (1, 2, 3)] == pytest.approx(amps)
    assert [yard.shown("shop meter")[f"l{n}_a"] for n in (1, 2, 3)] == pytest.approx(
        [0, 0, 30 / 0.96]
    )


def test_a_one_phase_meter_calls_its_phase_l1():
    yard = Yard(site={"devices": {"shop meter": {"profile": "eastron-sdm120"}}}, shop=4)
    yard.world.phases["shop"] = 2
    yard.wait(1)
    assert yard.shown("shop meter")["l1_kw"] == pytest.approx(4)
    assert "l2_kw" not in yard.shown("shop meter")


def test_a_car_follows_late_ramps_and_stays_under_its_offer_on_its_own_phase():
    yard = Yard()
    yard.commands["inverter"]["battery_kw"] = 0
    yard.commands["charger 2"]["current_a"] = 25
    yard.plug("bay 2", phases=1, follow_s=5)
    amps = []
    for _ in range(14):
        yard.wait(1)
        amps.append(yard.flows.cars_amps["bay 2"])
    assert amps == pytest.approx([0] * 5 + [3, 6, 9, 12, 15, 18, 21, 24, 24])
    assert yard.flows.grid_amps == pytest.approx((0, 24, 0))


@pytest.mark.parametrize("seed", range(8))
def test_any_car_has_stopped_within_ten_seconds(seed):
    yard = Yard(replace(STEADY, seed=seed))
    yard.commands["charger 1"]["current_a"] = 32
    yard.plug("bay 1")
    yard.wait(30)
    assert yard.flows.cars_amps["bay 1"] == pytest.approx(32 * 0.96)
    yard.commands["charger 1"]["current_a"] = 0
    assert 3.5 < yard.seconds_until(lambda: not yard.flows.cars_kw["bay 1"]) <= 10


def test_a_charger_on_the_grid_s_side_is_no_load_on_the_island():
    yard = Yard(clinic=5)
    yard.world.grid_side.add("bay 1")
    yard.commands["charger 1"]["current_a"] = 32
    yard.plug("bay 1")
    yard.wait(30)
    yard.cut_grid()
    assert yard.wait(1).battery_kw == pytest.approx(5)
    assert yard.plant.silent == {"main meter", "charger 1"}
    yard.restore_grid()
    assert yard.seconds_until(lambda: "main meter" not in yard.plant.silent) == pytest.approx(3)
    assert yard.seconds_until(lambda: not yard.plant.silent) == pytest.approx(22)


def test_an_interrupted_tick_ends_at_the_next_whole_second():
    yard = Yard(clinic=5)
    yard.switch_on("clinic", 1, seconds=100.3)
    yard.plant.on_step = lambda flows, _: flows.load_kw == 5 and yard.plant.interrupt()
    yard.wait(900)
    seconds = (yard.plant.at - START).total_seconds()
    assert seconds.is_integer()
    assert 100.3 < seconds <= 100.3 + 61  # the longest step


def test_a_long_tick_takes_few_steps_and_misses_nothing_in_it():
    yard = Yard(clinic=3.6)
    yard.commands["inverter"]["battery_kw"] = 0
    yard.switch_on("clinic", 36, seconds=100)
    steps = yard.record_steps()
    assert yard.wait(900).served_kw["clinic"] == pytest.approx(3.6 + 4)
    assert len(steps) < 35
    assert yard.shown("main meter")["power_kw"] == pytest.approx(3.6)
