"""Serial frames in, ONNX, SCIP, serial frames out, and a broker: no part is stood in for."""

from datetime import timedelta

import pytest

from controller.control.recorder import Record
from controller.simulation.world import World
from controller.store import tables
from controller.store.database import connect
from controller.store.store import Store
from tests.support.mosquitto import eventually
from tests.support.station import START, Bench, station

HEAVY_KW = {"clinic": 8, "shop": 15, "offices": 12, "workshop": 30}
CHARGER_LIMIT, INVERTER_MODE = 0x4022, 13049


def milliamps(bench, device):
    high, low = bench.emulator.registers(device, CHARGER_LIMIT, 2)
    return high << 16 | low


def remember_a_week(site):
    values = {"pv_kw": 0.0} | {f"load_{name}_kw": kw for name, kw in HEAVY_KW.items()}
    db = connect(site.state_dir / tables.FILE_NAME, tables.MIGRATIONS)
    with db:
        starts = (START - timedelta(minutes=15 * n) for n in range(7 * 96, 0, -1))
        tables.write_records(db, [Record(start, values) for start in starts])
    db.close()


def test_a_car_an_outage_and_the_grid_s_return(tmp_path, broker):
    mqtt, heard = broker
    hurried = {"bay 1": {"car": {"stay_hours": 1}}}
    site = station(tmp_path, mqtt=mqtt, chargers=hurried, battery={"reserve_kwh": 150})
    remember_a_week(site)
    with Bench(site, world=World(demand_kw=dict(HEAVY_KW)), energy_kwh=140) as bench:
        # Below its reserve the battery charges, with what the 100 kW connection leaves.
        bench.run_for(5)
        assert bench.emulator.registers("inverter", INVERTER_MODE, 2) == [3, 0xAA]
        assert 65 < bench.flows.grid_kw <= 100
        heard.wait_status("online")
        plan = heard.wait("plan", rung="optimal")["schedule"]
        assert plan["demand_forecasts"]["workshop"]["source"] == "starter model"
        assert plan["demand_forecasts"]["workshop"]["mean_kw"][8] == pytest.approx(30, rel=0.15)

        bench.plug("bay 1")
        bench.run_until(lambda _: milliamps(bench, "charger 1") == 32_000, within_s=40)
        assert milliamps(bench, "charger 2") == 0
        heard.wait("events", kind="car_plugged")

        # 87 kW of load on a 50 kW battery: the car and the workshop go, in the first cycle.
        bench.cut_grid()
        bench.run_until(lambda report: report.now.islanded, within_s=2)
        assert bench.emulator.coils("relays")[:3] == [True, True, False]
        assert milliamps(bench, "charger 1") == 0
        assert bench.emulator.registers("inverter", INVERTER_MODE) == [0]
        bench.run_for(240, tick_s=20)
        state = heard.wait("state", mode="island", rung="optimal", battery_kw=35)
        assert not state["groups"]["workshop"]["on"]
        eventually(lambda: heard.wait("plan", rung="optimal")["schedule"]["step_minutes"] == 3)

        bench.restore_grid()
        bench.run_until(lambda _: all(bench.emulator.coils("relays")[:3]), within_s=900, tick_s=20)
        bench.run_for(3)
        assert bench.plant.trips == 0
        heard.wait("events", kind="group_restored")
    heard.wait_status("offline")
    told = [e["kind"] for e in heard.all("events") if e["kind"].startswith(("grid", "group"))]
    assert told == ["grid_lost", "group_shed", "grid_returned", "group_restored"]


def test_ledger_plan_session_and_history_survive_a_restart(tmp_path):
    with Bench(station(tmp_path), world=World(demand_kw=dict(HEAVY_KW)), energy_kwh=190) as bench:
        bench.plug("bay 1")
        bench.run_for(960, tick_s=60)
        bench.cut_grid()
        bench.run_for(2)
        bench.run_for(300, tick_s=30)
        before, switchings = bench.report, len(bench.emulator.writes("relays"))
        bench.stop_service()
        bench.advance(60)

        saved = Store(tmp_path).load()
        assert saved.records[0].values["load_workshop_kw"] == pytest.approx(30, abs=0.01)
        bench.start_service()
        bench.run_for(1)
        after = bench.report
        assert (after.rung, after.planned.start) == ("shifted", saved.planned.start)
        assert after.planned.plan == bench.attempts[-1].planned.plan
        assert after.now.islanded
        assert after.now.chargers["bay 1"].car == before.now.chargers["bay 1"].car
        assert after.indicators["workshop"].dic_min == pytest.approx(6, abs=0.05)
        bench.run_for(10)
        assert len(bench.emulator.writes("relays")) == switchings


def test_observing_plans_and_writes_nothing(tmp_path):
    with Bench(station(tmp_path), world=World(demand_kw=dict(HEAVY_KW)), energy_kwh=40) as bench:
        bench.stop_service()
        bench.start_service(observe=True)
        bench.plug("bay 1")
        bench.run_for(10)
        assert (bench.report.rung, bench.report.observing) == ("optimal", True)
        bench.cut_grid()
        bench.run_for(3)
        assert not bench.report.setpoints.groups_on["workshop"]
        bench.service.let_go()
        assert bench.emulator.writes() == []
