"""What the payloads say, and that their schemas hold for real ones."""

import json
import math
import re
from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from jsonschema import Draft202012Validator

from controller.telemetry.energy import Counters
from controller.telemetry.messages import TOPICS, Continuity, State
from controller.telemetry.topics import slug
from tests.support.cli import gridwarden
from tests.support.mosquitto import eventually
from tests.support.station import Bench, Desk, station
from tests.telemetry.wired import Operated, order, site_at


def no_constant(name):
    raise AssertionError(f"{name} is not JSON")


@pytest.mark.timeout(120)
def test_the_real_service_obeys_across_a_restart_and_keeps_to_its_schemas(
    broker, listener, tmp_path
):
    changes = {"groups": {"shop": {"min_on_min": 0}}, "planner": {"horizon_hours": 2}}
    with Bench(site_at(broker, tmp_path, changes, commands=True)) as bench:
        bench.plug("bay 1")
        bench.settle()
        listener.wait_status("online")
        curve = {"start": "2026-03-10T04:00:00Z", "step_minutes": 60, "pv_kw": [0, 30]}
        listener.send("gridwarden/station/command/pv_forecast", curve)
        for name, value in (("policy", {"policy": "serve"}), ("reserve", {"reserve_kwh": 50})):
            listener.send(
                f"gridwarden/station/command/{name}", order(name, **value, for_minutes=60)
            )
        off = order("a", group="shop", on=False, for_minutes=60)
        listener.send("gridwarden/station/command/group", off)
        eventually(lambda: bench.run_for(1) or not bench.report.now.groups["shop"].closed)
        assert listener.wait("replies", command_id="a")["accepted"]
        bench.stop_service()
        listener.wait_status("offline")
        bench.start_service()
        bench.run_for(1000, tick_s=250)
        assert not bench.report.now.groups["shop"].closed
        bench.unplug("bay 1")
        bench.cut_grid()
        bench.run_until(lambda report: report.now.islanded and report.planned, within_s=30)
        state = listener.wait("state", mode="island")
        assert listener.wait("sessions")["charger"] == "bay 1"
        assert bench.report.planned.policy == "serve"
    assert (state["policy"], state["reserve_kwh"]) == ("serve", 50)
    assert state["groups"]["shop"]["forced"] == "off"

    schemas = json.loads(gridwarden("schemas").stdout)
    for leaf in TOPICS.values():
        Draft202012Validator.check_schema(schemas[leaf])
        assert listener.texts(leaf), f"nothing on {leaf}"
        for text in listener.texts(leaf):
            payload = json.loads(text, parse_constant=no_constant)
            Draft202012Validator(schemas[leaf]).validate(payload)
            assert re.fullmatch(r"2026-03-10T\d\d:\d\d:\d\dZ", payload["at"])
    assert not Draft202012Validator(schemas["state"]).is_valid(state | {"grid_kw": "1"})
    schedule = next(p["schedule"] for p in listener.all("plan") if p["schedule"])
    assert len(schedule["grid_kw"]) == len(schedule["pv_forecast"]["p90_kw"]) == 8


def test_a_value_that_is_not_a_number_is_null():
    site = station()
    desk = Desk(site, rules_only=True)
    desk.run_for(1)
    snapshot = replace(desk.report.now.snapshot, pv_kw=math.nan, energy_kwh=None, grid_kw=-1e-9)
    report = replace(desk.report, now=replace(desk.report.now, snapshot=snapshot))
    text = State.from_report(site, report).model_dump_json()
    for part in ('"pv_kw":null', '"soc_pct":null', '"grid_kw":0.0'):
        assert part in text


def test_energy_is_power_times_time_and_a_clock_jump_adds_none():
    site = station(battery={"max_discharge_kw": 4})
    desk, counters = Desk(site, rules_only=True), Counters(site)
    desk.run_for(120, tick_s=60)
    desk.run_for(3660, tick_s=60, each=counters.add)
    energy = counters.message(desk.plant.at)
    assert (energy.load_kwh, energy.discharge_kwh, energy.import_kwh) == (24, 4, 20)
    assert (energy.export_kwh, energy.charge_kwh, energy.groups_kwh["shop"]) == (0, 0, 6)
    desk.clock.jump(timedelta(days=30))
    desk.run_for(1, each=counters.add)
    assert counters.message(desk.plant.at).load_kwh == pytest.approx(24, abs=0.5)


def test_compensation_is_that_of_the_minutes_past_the_limit():
    site = station(continuity={"dic_limit_min": 10}, groups={"shop": {"min_on_min": 0}})
    desk = Operated(site)
    desk.accepts("group", group="shop", on=False, for_minutes=600)
    desk.run_for(3660, tick_s=60)
    continuity = Continuity.from_report(site, desk.report)
    shop = continuity.groups["shop"]
    assert shop.dic_min == pytest.approx(60, abs=0.1)
    # 50 min × kei 15 × tusd 60 × 6 kW / 43 800 min
    assert continuity.compensation == shop.compensation == pytest.approx(6.164, abs=0.02)
    assert (continuity.month, continuity.dec_min) == ("2026-03", pytest.approx(15, abs=0.1))


@given(st.sets(st.text("aAáç é/+#$-_\0🚗", min_size=1, max_size=3), min_size=2, max_size=20))
def test_names_are_safe_in_topics_and_stay_distinct(names):
    slugs = {slug(name) for name in names}
    assert len(slugs) == len(names)
    assert all(re.fullmatch(r"[A-Za-z0-9_-]+", text) for text in slugs)


def test_schemas_names_the_nearest_topic_and_a_folder_it_cannot_write(tmp_path):
    result = gridwarden("schemas", "stat")
    assert (result.exit_code, "did you mean 'state'" in result.stderr) == (2, True)
    (tmp_path / "file").touch()
    result = gridwarden("schemas", "--out", tmp_path / "file" / "below")
    assert (result.exit_code, "Choose another --out" in result.stderr) == (2, True)
