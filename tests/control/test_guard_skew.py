"""The cycle on a slow bus: readings up to two seconds apart, and cars that follow after four."""

import itertools
from datetime import timedelta

import pytest

from tests.field.sites import BAYS, HURRIED, NOON, QUICK_TO_SWITCH, changes, skew, world
from tests.support.station import START, Desk, station

DEVICES = {
    "meter": ["main meter"],
    "inverter": ["inverter"],
    "loads": [
        "shop meter",
        "offices meter",
        "workshop meter",
        *(f"charger {n}" for n in (1, 2, 3)),
    ],
}
ORDERS = list(itertools.permutations(DEVICES))


@pytest.fixture(params=ORDERS, ids="-".join)
def slow_desk(request):
    """The kinds of device are 0, 1 and 2 s behind, in each order."""

    def build(site, **options):
        desk = Desk(site, **options)
        desk.plant.car_lag_s = 4
        delays = {name: n for n, kind in enumerate(request.param) for name in DEVICES[kind]}
        skew(desk.devices, delays)
        return desk

    return build


def watch(desk, seconds, look):
    seen = []
    desk.run_for(seconds, each=lambda _: seen.append(look()))
    return seen


def turns(values):
    """How often the values change direction."""
    rises = [after > before for before, after in itertools.pairwise(changes(values))]
    return max(len(changes(rises)) - 1, 0)


def test_a_battery_that_charges_up_to_the_import_limit_moves_once_for_each_step(slow_desk):
    site = station(grid={"max_import_kw": 60}, battery={"reserve_kwh": 190})
    desk = slow_desk(site, energy_kwh=100)
    desk.run_for(15)
    for group, step_kw in (("workshop", 20), ("clinic", 10), ("workshop", -20)):
        before_kw = desk.flows.battery_kw
        desk.world.demand_kw[group] += step_kw
        battery_kw = watch(desk, 20, lambda: round(desk.flows.battery_kw, 1))
        assert changes(battery_kw) == pytest.approx([before_kw, before_kw + step_kw], abs=0.1)
        assert desk.flows.grid_kw == pytest.approx(60, abs=0.1)


def test_a_battery_that_follows_the_load_at_the_peak_comes_to_rest(slow_desk):
    desk = slow_desk(station(), energy_kwh=100, start=START + timedelta(hours=17))
    desk.run_for(15)
    desk.world.demand_kw["workshop"] -= 7
    assert turns(watch(desk, 40, lambda: round(desk.flows.battery_kw, 1))) <= 1


def test_cars_that_fill_the_connection_come_to_rest_and_nobody_is_shed(slow_desk):
    desk = slow_desk(station(battery=None, grid={"max_import_kw": 60}), rules_only=True)
    for bay in BAYS:
        desk.plug(bay)

    def look():
        return round(sum(desk.flows.cars_kw.values()), 1), desk.flows.grid_kw

    for workshop_kw in (8, 15, 8):
        desk.world.demand_kw["workshop"] = workshop_kw
        cars_kw, grid_kw = zip(*watch(desk, 40, look), strict=True)
        assert turns(cars_kw) == 0
        assert sum(kw > 60.1 for kw in grid_kw) <= (8 if workshop_kw > 8 else 0)
        assert 59.5 < grid_kw[-1] <= 60.1
    assert desk.happened("group_shed") == []


def test_a_car_on_surplus_pv_comes_to_rest(slow_desk):
    site = station(chargers={"bay 1": {"car": {"needed_kwh": 0}}})
    desk = slow_desk(site, start=NOON, energy_kwh=196, world=world(pv_kw=40))
    desk.plug("bay 1")
    assert turns(watch(desk, 60, lambda: round(desk.flows.cars_kw.get("bay 1", 0)))) == 0
    assert desk.flows.cars_kw["bay 1"] == pytest.approx(16, abs=1)


@pytest.mark.parametrize("meter", ["workshop meter", None])
def test_an_outage_sheds_only_what_it_must_and_remembers_its_demand(slow_desk, meter):
    groups = QUICK_TO_SWITCH | {"workshop": {"meter": meter, "typical_kw": 30, "min_off_min": 0}}
    site = station(groups=groups, chargers=HURRIED)
    desk = slow_desk(site, energy_kwh=170, world=world(shop=20, workshop=40), rules_only=True)
    desk.plug("bay 1")
    desk.run_for(20)
    desk.cut_grid()
    desk.run_for(60)
    assert (desk.happened("group_shed"), desk.happened("group_restored")) == (["workshop"], [])
    assert desk.report.now.groups["workshop"].demand_kw == pytest.approx(40, abs=0.5)
    assert desk.report.now.groups["clinic"].demand_kw == pytest.approx(5, abs=0.1)
    assert desk.plant.trips == 0


def test_load_that_comes_and_goes_near_the_island_s_rating_sheds_nobody(slow_desk):
    desk = slow_desk(station(), energy_kwh=190, rules_only=True)
    desk.cut_grid()
    for shop_kw, workshop_kw in [(6, 33), (6, 2), (36, 2), (6, 2), (6, 33)]:
        desk.world.demand_kw |= {"shop": shop_kw, "workshop": workshop_kw}
        desk.run_for(6)
    assert desk.happened("group_shed") == []
    desk.world.demand_kw["clinic"] += 5
    desk.run_until(lambda _: not desk.flows.closed["workshop"], within_s=7)
    desk.run_for(10)
    assert desk.happened("group_shed") == ["workshop"]


def test_a_group_with_no_meter_that_returns_in_an_outage_is_not_counted_twice(slow_desk):
    groups = {"workshop": {"meter": None, "typical_kw": 5, "min_on_min": 0, "min_off_min": 0}}
    desk = slow_desk(
        station(groups=groups), energy_kwh=190, world=world(shop=30, workshop=25), rules_only=True
    )
    desk.run_for(5)
    desk.cut_grid()
    desk.run_for(20)
    desk.world.demand_kw["shop"] = 10
    desk.run_for(30)
    assert (desk.happened("group_shed"), desk.flows.load_kw) == (["workshop"], 45)
