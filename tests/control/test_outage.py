"""The cycle, with the real forecaster and solver, in an outage."""

from datetime import timedelta

import pytest

from controller.simulation.world import World
from tests.support.station import DEMAND_KW, START, Desk, station

GENSET = {
    "generators": [
        {
            "name": "diesel",
            "device": "dse",
            "max_kw": 40,
            "min_kw": 10,
            "cost_per_kwh": 2,
            "min_run_min": 30,
        }
    ],
    "devices": {"dse": {"bus": "rs485", "unit": 20, "profile": "deep-sea-gencomm"}},
}


@pytest.mark.parametrize("rules_only", [False, True])
def test_the_critical_reserve_is_kept(rules_only):
    desk = Desk(station(), energy_kwh=60, rules_only=rules_only)
    desk.cut_grid()
    desk.run_for(5400, tick_s=30)
    # 20 kWh of floor, and the clinic's 5 kW for four hours at 95 %, less what it has used since.
    assert desk.plant.energy_kwh > 20 + 20 / 0.95 - (5 if rules_only else 0)
    assert set(desk.happened("group_shed")) == {"shop", "offices", "workshop"}
    assert desk.flows.served_kw["clinic"] == 5
    assert desk.plant.trips == 0


def test_nobody_is_dark_beside_a_full_battery():
    desk = Desk(station(), energy_kwh=190)
    desk.cut_grid()
    desk.run_for(3600, tick_s=30)
    assert desk.happened("group_shed") == []


def test_cars_do_not_drain_what_the_groups_will_want():
    desk = Desk(station(), energy_kwh=140)
    desk.cut_grid()
    desk.plug("bay 1")
    desk.run_for(1800, tick_s=30)
    assert sum(desk.plant.delivered_kwh.values()) == 0


def test_the_ledger_counts_the_minutes_that_a_group_was_dark():
    desk = Desk(station(), world=World(demand_kw=DEMAND_KW | {"workshop": 60}))
    desk.run_for(10)
    desk.cut_grid()
    desk.run_for(20 * 60, tick_s=2)
    desk.restore_grid()
    desk.run_for(120, tick_s=2)
    workshop = desk.report.indicators["workshop"]
    # The grid must be steady for a minute before the group returns.
    assert (workshop.dic_min, workshop.fic, workshop.dmic_min) == pytest.approx(
        (21, 1, 21), abs=0.15
    )
    assert desk.report.indicators["clinic"].dic_min == 0


@pytest.mark.parametrize("rules_only", [False, True])
def test_a_genset_runs_in_an_outage_only_and_keeps_its_run_time(rules_only):
    desk = Desk(station(**GENSET), energy_kwh=35, rules_only=rules_only)
    desk.run_for(30)
    assert desk.flows.generators_kw == {}
    desk.cut_grid()
    desk.run_until(lambda report: desk.flows.generators_kw, within_s=900, tick_s=10)
    desk.restore_grid()
    took_s = desk.run_until(lambda report: not desk.flows.generators_kw, within_s=2000, tick_s=10)
    assert took_s == pytest.approx(1800, abs=30)


def test_a_customer_is_turned_down_before_a_group_is_shed(tmp_path):
    (tmp_path / "limiter.toml").write_text(
        'version = 1\ntitle = "Limiter"\nrole = "meter"\nserial = "9600 8N1"\n'
        "[points]\npower_kw = { at = 0, scale = 0.01 }\n"
        "[commands.limit_kw]\nset = { at = 1, scale = 0.01 }\nrelease = { at = 1, raw = 65000 }\n"
    )
    site = station(
        profiles_dir=tmp_path,
        customers=[
            {
                "name": "tenant",
                "meter": "tenant",
                "limiter": "tenant",
                "typical_kw": 40,
                "payment_per_kwh": 2,
            }
        ],
        devices={"tenant": {"bus": "rs485", "unit": 21, "profile": "limiter"}},
    )
    world = World(demand_kw=DEMAND_KW | {"tenant": 40})
    desk = Desk(site, energy_kwh=196, world=world, start=START + timedelta(minutes=1))
    desk.run_for(10)
    assert desk.flows.served_kw["tenant"] == 40
    desk.cut_grid()
    desk.run_for(60)
    assert 0 < desk.flows.served_kw["tenant"] <= 50 - 24
    assert (desk.happened("group_shed"), desk.plant.trips) == ([], 0)
