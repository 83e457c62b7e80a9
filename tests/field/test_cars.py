"""Cars that share a supply, and conditions that hover round a threshold."""

import itertools
import random
from datetime import timedelta

import pytest

from controller.site.price_file import read_prices
from tests.field.sites import BAYS, HURRIED, NOON, Field, answering, changes, skew, world
from tests.support.station import START


def test_pv_that_hovers_round_a_car_s_minimum_does_not_make_it_flap(tmp_path):
    site = answering(tmp_path, chargers={"bay 1": {"car": {"needed_kwh": 0}}}, battery=None)
    with Field(site, start=NOON, world=world(pv_kw=31)) as bench:
        bench.plug("bay 1")
        bench.run_until(lambda _: bench.offers[0] >= 6, within_s=40, tick_s=2)
        noise = random.Random(1)

        def hover():
            bench.world.pv_kw = 24 + 4.14 + noise.uniform(-2, 2)  # 6 A on three phases
            return bench.offers[0] > 0

        charging = bench.watch(1200, hover, tick_s=30)
    spells_s = [30 * len(list(spell)) for _, spell in itertools.groupby(charging)]
    assert len(spells_s) >= 3
    assert min(spells_s[:-1]) >= 5 * 60 - 30


def test_prices_that_are_nearly_equal_do_not_move_the_charging_about(tmp_path):
    prices = tmp_path / "prices.csv"
    site = answering(
        tmp_path, battery=None, tariff={"periods": None, "market": {}, "sell_price": 0}
    )
    noise = random.Random(2)

    def revise_prices(bench):
        """Each quarter of an hour, the market's last digits come out differently."""
        rows = (
            f"{(START + timedelta(minutes=15 * n)).isoformat()},{0.1 + noise.uniform(0, 1e-4):.6f}"
            for n in range(48)
        )
        prices.write_text("\n".join(["time,price_per_kwh", *rows]))
        bench.service._prices.series = read_prices(prices, None, "UTC")

    with Field(site) as bench:
        revise_prices(bench)
        bench.plug("bay 2")
        bench.run_for(10, tick_s=2)
        bench.run_for(890, tick_s=178)
        bench.run_for(1)
        first, offers = bench.report.planned.plan.chargers["bay 2"].amps, []
        for _ in range(5):
            revise_prices(bench)
            offers.append(bench.watch(900, lambda: bench.offers[1], tick_s=180)[2])
    assert offers == pytest.approx(first[:5], abs=1)


def test_single_phase_cars_on_one_phase_keep_that_phase_s_limit(tmp_path):
    chargers = {bay: car | {"first_phase": 2} for bay, car in HURRIED.items()}
    site = answering(tmp_path, chargers=chargers, battery=None, grid={"max_phase_amps": 100})
    with Field(site) as bench:
        for bay in BAYS:
            bench.plug(bay, phases=1)
        amps = bench.watch(40, bench.meter_amps, tick_s=4)
        assert max(l2 for _, l2, _ in amps) <= 100.01
        # The groups' 24 kW are 34.8 A on each phase. The total is far below its 100 kW.
        assert sum(bench.offers) == pytest.approx(65.2, abs=6)
        assert bench.flows.grid_kw < 40

        bench.world.demand_kw["workshop"] += 20
        bench.run_for(2)
        assert 94 < bench.meter_amps()[1] <= 100.01
        assert bench.relays == [True, True, True]


def test_what_a_slow_or_full_car_leaves_goes_to_the_others(tmp_path):
    site = answering(tmp_path, chargers=HURRIED, battery=None, grid={"max_import_kw": 24 + 27.6})
    with Field(site) as bench:  # 40 A for all, and bay 1 comes first
        bench.plug("bay 1", energy_kwh=0.6, max_amps=10)
        bench.plug("bay 2")
        bench.run_for(20, tick_s=2)
        assert bench.offers[:2] == pytest.approx([32, 8], abs=0.2)

        imports_kw = bench.watch(120, lambda: bench.flows.grid_kw, tick_s=12)
        assert bench.offers[:2] == pytest.approx([12, 28], abs=1)
        imports_kw += bench.watch(450, lambda: bench.flows.grid_kw, tick_s=30)
        assert bench.report.now.chargers["bay 1"].car.full
        assert bench.flows.cars_amps == {"bay 1": 0, "bay 2": 32}
    assert max(imports_kw) <= 51.61


def test_cars_and_battery_come_to_rest_on_a_slow_bus(tmp_path):
    site = answering(tmp_path, chargers=HURRIED, grid={"max_import_kw": 50})
    with Field(site, energy_kwh=190) as bench:
        bench.plant.car_lag_s = 4
        skew(bench.service.fleet, {"main meter": 2, "charger 1": 1, "charger 3": 2})
        for bay in BAYS:
            bench.plug(bay)
        seen = bench.watch(45, lambda: (bench.offers, bench.flows.battery_kw, bench.flows.grid_kw))
    offers, battery_kw, grid_kw = zip(*seen, strict=True)
    assert changes(offers) == sorted(changes(offers))
    assert offers[-1] == [32, 32, 32]
    assert len(changes(battery_kw[-15:])) == 1
    assert sum(kw > 50.5 for kw in grid_kw) <= 3
    assert bench.happened("group_shed") == []
