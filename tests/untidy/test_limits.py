"""Slow cars and a slow battery at the fuse."""

import itertools

import pytest

from tests.field.sites import changes
from tests.untidy.sites import IN_A_HURRY, NOON, Untidy, home


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_car_that_takes_its_ten_seconds_is_not_punished_and_nobody_is_shed_for_it(seed):
    site = home(battery=None, chargers={"bay 1": IN_A_HURRY | {"max_amps": 32}})
    desk = Untidy(site, quirks={"seed": seed})
    desk.plug("bay 1", phases=1, follow_s=10)
    desk.run_for(60)
    desk.switch_on("clinic", 2.5, 60, phase=1)
    amps = desk.watch(60, lambda flows: flows.cars_amps["bay 1"])
    assert (desk.shed, desk.alarms) == ([], [])
    assert min(amps) > 8
    assert desk.flows.grid_amps[0] < 25.5


def test_a_battery_that_ramps_or_regulates_itself_raises_no_alarm():
    site = home(chargers={"bay 1": IN_A_HURRY})
    desk = Untidy(site, start=NOON, pv_kw=6, energy_kwh=5, quirks={"inverter_lag_s": 4})
    desk.plug("bay 1", follow_s=8)
    for kw in (4.5, 7.5):
        desk.run_for(40)
        desk.switch_on("clinic", kw, 40, phase=1)
        desk.run_for(40)
    assert "battery-power" not in desk.alarms


@pytest.mark.parametrize(
    ("profile", "key"), [("sungrow-sh", "battery_kw"), ("victron-gx", "grid_kw")]
)
def test_at_the_fuse_noise_causes_few_writes_and_no_tiny_one(profile, key):
    site = home(battery={"reserve_kwh": 9}, devices={"inverter": {"profile": profile}})
    desk = Untidy(site, kw={"clinic": 4.5}, phases={"clinic": 1}, energy_kwh=2)
    desk.run_for(30)
    desk.setpoints.clear()
    amps = desk.watch(600, lambda flows: flows.grid_amps[0])
    written_kw = changes([round(getattr(setpoints, key), 3) for setpoints in desk.setpoints])
    assert len(written_kw) * 6 <= 360  # an hour: one in ten cycles
    assert all(abs(a - b) >= 0.02 * 5 for a, b in itertools.pairwise(written_kw))
    assert 22 < sum(amps) / len(amps) < 25


def test_at_the_fuse_noise_seldom_moves_a_car_s_offer():
    site = home(battery=None, chargers={"bay 1": IN_A_HURRY})
    desk = Untidy(site, kw={"shop": 3}, phases={"shop": 1})
    desk.plug("bay 1", phases=1)
    desk.run_for(600)
    offers = changes([setpoints.chargers_amps.get("bay 1", 0) for setpoints in desk.setpoints])
    assert len(offers) <= 600 / 15  # seeds give 23 to 34
    assert all(abs(a - b) >= 0.299 for a, b in itertools.pairwise(offers))
    assert offers[-1] >= 7
