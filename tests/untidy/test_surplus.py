"""Sun that an inverter spills is found and used, once."""

import pytest

from tests.field.sites import changes
from tests.untidy.sites import NEEDS_NOTHING, NOON, Untidy, home, yard


def mean(values):
    return sum(values) / len(values)


@pytest.mark.parametrize("profile", ["sungrow-sh", "sunspec-hybrid"])
def test_a_car_tops_up_from_sun_that_may_not_be_exported(profile):
    devices = {"inverter": {"profile": profile}}
    site = home(grid={"max_export_kw": 0}, chargers={"bay 1": NEEDS_NOTHING}, devices=devices)
    desk = Untidy(site, start=NOON, pv_kw=8.5, energy_kwh=10)
    desk.run_for(20)
    desk.plug("bay 1")
    desk.run_for(140)
    flows = desk.watch(60, lambda flows: flows)
    assert mean([f.spilt_kw for f in flows]) < 1.2
    assert mean([max(f.grid_kw, 0) + max(f.battery_kw, 0) for f in flows]) < 0.5


def test_a_probe_that_finds_no_sun_is_not_soon_repeated():
    site = home(grid={"max_export_kw": 0}, chargers={"bay 1": NEEDS_NOTHING | {"min_on_min": 0}})
    desk = Untidy(site, start=NOON, pv_kw=2.5, energy_kwh=10)
    desk.run_for(20)
    desk.plug("bay 1")
    desk.run_for(900, tick_s=3)
    assert sum(desk.plant.delivered_kwh.values()) < 0.1


@pytest.mark.parametrize("rules_only", [False, True])
def test_a_group_that_the_battery_alone_cannot_carry_returns_to_spilt_sun(rules_only):
    site = home(
        groups={"shop": {"typical_kw": 5.5, "min_off_min": 1}, "offices": None},
        devices={"offices meter": None},
    )
    desk = Untidy(
        site, start=NOON, pv_kw=0.5, kw={"shop": 5.5}, energy_kwh=10, rules_only=rules_only
    )
    desk.run_for(10)
    desk.cut_grid()
    desk.run_for(20)
    assert desk.shed == ["shop"]
    desk.world.pv_kw = 8.5
    desk.run_until(lambda _: desk.all_lit, within_s=900)
    desk.run_for(120)
    assert (desk.shed, desk.plant.trips) == (["shop"], 0)


def test_the_battery_does_not_sell_in_the_place_of_spilt_sun():
    dear = [{"start": "11:00", "end": "13:00", "buy_price": 3, "sell_price": 2.5}]
    site = yard(grid={"max_export_kw": 10})
    site = site.model_copy(update={"tariff": yard(tariff={"periods": dear}).tariff})
    desk = Untidy(site, start=NOON, pv_kw=15, energy_kwh=190)
    desk.run_for(60)
    assert desk.flows.battery_kw > 10
    desk.world.pv_kw = 100
    desk.run_for(180)
    flows = desk.watch(60, lambda flows: flows)
    assert mean([f.battery_kw for f in flows]) < 0.5


@pytest.mark.parametrize(("pv_kw", "charging"), [(40, 1), (60, 2)])
def test_two_cars_that_top_up_share_one_surplus(pv_kw, charging):
    site = yard(chargers={"bay 1": NEEDS_NOTHING, "bay 2": NEEDS_NOTHING}, battery=None)
    desk = Untidy(site, start=NOON, pv_kw=pv_kw)
    desk.plug("bay 1")
    desk.plug("bay 2")
    desk.run_for(60)
    desk.setpoints.clear()
    flows = desk.watch(600, lambda flows: flows)
    assert len(changes([setpoints.chargers_amps for setpoints in desk.setpoints])) <= 10
    assert -2.5 < mean([f.grid_kw for f in flows]) < 0.3
    assert sum(kw > 0 for kw in desk.flows.cars_kw.values()) == charging
