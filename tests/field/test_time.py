"""Calendars, clocks and prices that are not what one would expect."""

from datetime import UTC, datetime, timedelta

import pytest

from controller.store.statement import statement
from tests.field.sites import HURRIED, Field, answering, world
from tests.support.station import START

HOUR = timedelta(hours=1)


def test_without_tomorrow_s_prices_the_plan_uses_an_estimate_and_says_so(tmp_path):
    # A day of prices that ends two hours from now. Its one dear hour began 21 hours ago.
    hours = [START + (n - 22) * HOUR for n in range(24)]
    rows = (f"{at.isoformat()},{2 if at == START - 21 * HOUR else 0.1}" for at in hours)
    (tmp_path / "prices.csv").write_text("\n".join(["time,price_per_kwh", *rows]))
    market = {"file": str(tmp_path / "prices.csv"), "sell_factor": 0}
    site = answering(tmp_path, tariff={"periods": None, "market": market})
    with Field(site, energy_kwh=80) as bench:
        expected = START + 2 * HOUR
        bench.run_until(lambda r: r.planned and r.planned.prices_estimated_from == expected, 300)
        assert "prices" not in bench.report.alarms
        assert bench.report.planned.problem.grid.buy_price[12] == pytest.approx(0.55 + 2)

        bench.run_until(lambda report: report.now.at > START + 3.1 * HOUR, 12_000, tick_s=450)
        assert "prices" in bench.report.alarms
        bench.tick_s = 1
        bench.run_for(2)
        assert (bench.flows.battery_kw, bench.flows.grid_kw) == pytest.approx((24, 0), abs=1.1)


@pytest.mark.parametrize(
    ("midnight", "hours"),
    [(datetime(2026, 3, 28, 23, tzinfo=UTC), 23), (datetime(2026, 10, 24, 22, tzinfo=UTC), 25)],
)
def test_on_a_short_or_long_day_tariff_and_ledger_keep_to_real_time(tmp_path, midnight, hours):
    dear = {"name": "dear", "start": "06:00", "end": "07:00", "buy_price": 3}
    site = answering(
        tmp_path,
        location={"timezone": "Europe/Berlin"},
        tariff={"periods": [dear]},
        planner={"horizon_hours": 9},
    )
    with Field(site, start=midnight, energy_kwh=190) as bench:
        bench.settle()
        prices = bench.report.planned.problem.grid.buy_price
        first = 4 * (6 + hours - 24)
        assert [step for step, price in enumerate(prices) if price == 3] == [
            *range(first, first + 4)
        ]
        bench.emulator.stick_relay("relays", "relay_3", False)
        bench.run_for(3)
        bench.run_for(4 * 3600, tick_s=3600)  # across the change of the clocks
        bench.run_for(1)
        assert bench.report.indicators["workshop"].dic_min == pytest.approx(240, abs=0.1)
        assert bench.happened("clock_jumped") == []


def test_a_month_that_ends_during_an_outage_and_a_restart_gets_its_own_minutes(tmp_path):
    month_ends = datetime(2026, 4, 1, 3, tzinfo=UTC)
    site = answering(tmp_path, groups={"workshop": {"min_off_min": 5}})
    with Field(site, start=month_ends - timedelta(minutes=10), world=world(workshop=60)) as bench:
        bench.cut_grid()
        bench.run_for(3)
        bench.run_for(480, tick_s=60)
        bench.crash()
        bench.advance(300)
        bench.start_service()
        bench.run_for(240, tick_s=60)
        bench.restore_grid()
        bench.run_until(lambda _: all(bench.relays), within_s=300, tick_s=20)
        april_min = (bench.plant.at - month_ends).total_seconds() / 60
        bench.run_for(2)
        assert bench.report.indicators["workshop"].dic_min == pytest.approx(april_min, abs=0.7)
    march, april = (statement(site, day.date()) for day in (month_ends - 24 * HOUR, month_ends))
    in_march, in_april, year = march.periods[0], april.periods[0], april.periods[2]
    assert in_march.groups["workshop"].dic_min == pytest.approx(10, abs=0.1)
    assert (in_march.groups["workshop"].fic, in_april.groups["workshop"].fic) == (0, 1)
    assert year.groups["workshop"].dmic_min == pytest.approx(10 + april_min, abs=0.7)


def test_a_clock_that_jumps_by_hours_or_years_causes_no_burst_stall_or_phantom(tmp_path):
    site = answering(tmp_path, chargers=HURRIED)
    with Field(site, world=world(workshop=60), energy_kwh=190) as bench:
        bench.plug("bay 1")
        bench.run_for(10, tick_s=2)
        bench.cut_grid()
        bench.run_for(3)
        dark_since, session = (
            bench.clock.monotonic(),
            bench.report.now.chargers["bay 1"].car.session,
        )
        switchings = len(bench.emulator.writes("relays"))
        waits_s, wait_until = set(), bench.clock.wait_until

        def noting(deadline, wake):
            waits_s.add(deadline - bench.clock.monotonic())
            wait_until(deadline, wake)

        bench.clock.wait_until = noting
        for jump in (5 * HOUR, -56 * 8766 * HOUR, 70 * 8766 * HOUR, -14 * 8766 * HOUR - 7 * HOUR):
            attempts = len(bench.attempts)
            bench.clock.jump(jump)
            bench.run_for(60, tick_s=15)
            assert 1 <= len(bench.attempts) - attempts <= 2
            assert bench.report.rung in ("optimal", "feasible")
        assert waits_s == {1}
        bench.run_for(1)
        dark_min = (bench.clock.monotonic() - dark_since) / 60
        dic_min = {name: group.dic_min for name, group in bench.report.indicators.items()}
        assert dic_min == pytest.approx(
            {"clinic": 0, "shop": 0, "offices": 0, "workshop": dark_min}, abs=0.1
        )
        assert len(bench.emulator.writes("relays")) == switchings
        car = bench.report.now.chargers["bay 1"].car
        assert (car.session, car.delivered_kwh < 1) == (session, True)
    assert len(bench.happened("clock_jumped")) == 4
